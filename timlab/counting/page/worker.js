// Opens a counting page from the copy that it keeps of itself, so a reload needs no server.

addEventListener("install", () => skipWaiting());
addEventListener("activate", (event) => event.waitUntil(clients.claim()));
addEventListener("fetch", (event) => {
  if (event.request.mode !== "navigate") return;
  event.respondWith(caches.match(event.request).then((kept) => kept ?? fetch(event.request)));
});
