// Sending waiting entries to the server, and getting other devices'.
// An entry is saved only once the server has answered that it is on disk.

const BATCH = 100;
const PAUSE = 3000;
const PATIENCE = 15_000;

class Sync {
  trouble = "";
  #received = 0;
  #isBusy = false;
  #timer;

  constructor(ledger) {
    this.ledger = ledger;
    addEventListener("online", () => this.run());
  }

  async run() {
    if (this.#isBusy) return;
    this.#isBusy = true;
    clearTimeout(this.#timer);
    try {
      this.trouble = await this.#exchange();
    } catch {
      this.trouble = "The server is out of reach. Go on counting: values are sent when it is back.";
    }
    this.#isBusy = false;
    const hasMore = !this.trouble && this.ledger.waiting.length;
    this.#timer = setTimeout(() => this.run(), hasMore ? 100 : PAUSE);
    this.ledger.changed();
  }

  async #exchange() {
    const token = new URLSearchParams(location.search).get("token") ?? "";
    const sent = this.ledger.waiting.slice(0, BATCH);
    const stop = new AbortController();
    setTimeout(() => stop.abort(), PATIENCE);
    const response = await fetch(`${location.pathname}/entries`, {
      method: "POST",
      headers: { "Content-Type": "application/json", "X-Timlab-Token": encodeURIComponent(token) },
      body: JSON.stringify({ since: this.#received, entries: sent }),
      signal: stop.signal,
    });
    if (!response.ok) return `${(await response.json()).problem} Your values are kept here.`;
    const { since, entries } = await response.json();
    this.ledger.receive([...entries, ...sent], since === 0);
    this.#received = since + entries.length;
    return "";
  }
}

// Browsers allow this only on localhost or with HTTPS. Elsewhere their ordinary cache has the page.
async function keepPageOffline() {
  if (!navigator.serviceWorker) return;
  const cache = await caches.open("timlab-counting");
  await navigator.serviceWorker.register(`worker.js${location.search}`);
  await cache.add(new Request(location.href, { cache: "reload" }));
}
