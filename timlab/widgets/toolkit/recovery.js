const PREFIX = "timlab:work:";
const MOST_KEPT = 8;
const MOST_OFFERED = 3;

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
  const offer = Object.assign(document.createElement("div"), { className: "timlab-column" });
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

  function line(work) {
    const when = new Date(work.time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
    const element = Object.assign(document.createElement("div"), { className: "timlab-offer" });
    const bytes = () => new TextEncoder().encode(work.text).buffer;
    const textContent = `This browser kept your work from ${when}: ${work.summary}.`;
    element.append(
      Object.assign(document.createElement("span"), { textContent }),
      button("Restore", () => model.send({ key: work.key }, undefined, [bytes()])),
      button("Discard", () => {
        localStorage.removeItem(work.key);
        showOffers();
      }),
    );
    return element;
  }

  function showOffers() {
    const found = storedWork().filter(
      (work) => work.key !== own && work.page === location.pathname && work.time < opened,
    );
    offer.hidden = found.length === 0;
    offer.replaceChildren(...found.slice(0, MOST_OFFERED).map(line));
  }

  model.on("change:work", save);
  model.on("msg:custom", (message) => {
    superseded = message.restored;
    offer.hidden = true;
  });
  showOffers();
  save();
  el.append(offer, warning);
}

export default { render };
