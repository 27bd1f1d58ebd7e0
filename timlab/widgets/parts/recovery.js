const PREFIX = "timlab:work:";
const MOST_KEPT = 8;

function storedWork() {
  try {
    return Object.keys(localStorage)
      .filter((key) => key.startsWith(PREFIX))
      .map((key) => ({ key, ...JSON.parse(localStorage.getItem(key)) }))
      .sort((a, b) => b.time - a.time);
  } catch {
    return []; // Storage is switched off; saving says so.
  }
}

function render({ model, el }) {
  // Each lab has its own key, so that new work never overwrites work not yet restored.
  const own = PREFIX + model.get("owner");
  const opened = Date.now();
  const offer = Object.assign(document.createElement("div"), { className: "timlab-offer" });
  const warning = Object.assign(document.createElement("div"), { className: "timlab-offer" });
  let superseded = null;
  warning.hidden = true;
  warning.textContent =
    "This browser has no room to keep a copy of your work. Press Save before you reload.";

  function save() {
    const work = model.get("work");
    if (!work.text) return;
    try {
      const entry = { ...work, time: Date.now(), page: location.pathname };
      localStorage.setItem(own, JSON.stringify(entry));
      if (superseded) localStorage.removeItem(superseded);
      superseded = null;
      for (const old of storedWork().slice(MOST_KEPT)) localStorage.removeItem(old.key);
      warning.hidden = true;
    } catch {
      warning.hidden = false;
    }
  }

  function button(label, action) {
    const element = document.createElement("button");
    element.className = "jupyter-button timlab-button";
    element.textContent = label;
    element.addEventListener("click", action);
    return element;
  }

  function showOffer() {
    const found = storedWork().find(
      (work) => work.key !== own && work.page === location.pathname && work.time < opened,
    );
    offer.hidden = !found;
    if (!found) return;
    const when = new Date(found.time).toLocaleString([], {
      dateStyle: "medium",
      timeStyle: "short",
    });
    const text = document.createElement("span");
    text.textContent = `This browser kept your work from ${when}: ${found.summary}.`;
    const bytes = () => new TextEncoder().encode(found.text).buffer;
    offer.replaceChildren(
      text,
      button("Restore", () => model.send({ key: found.key }, undefined, [bytes()])),
      button("Discard", () => {
        localStorage.removeItem(found.key);
        showOffer();
      }),
    );
  }

  model.on("change:work", save);
  model.on("msg:custom", (message) => {
    superseded = message.restored;
    offer.hidden = true;
  });
  showOffer();
  save();
  el.append(offer, warning);
}

export default { render };
