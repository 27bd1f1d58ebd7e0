// Keeps a copy of the work and the values typed since, and offers both back after a reload.

import { watchConnection } from "./connection.js";
import { connectionNotice, element, missedNotice, noRoomNotice, offerNotice, unplacedNotice } from "./notices.js";
import { isUnsent, Pending } from "./pending.js";
import { dropSurplus, leftBehind, remove, workKey, write } from "./storage.js";
import { watchTyping } from "./typing.js";

const NO_COPY = "The browser had no room for the work that this was typed into.";

// Every view on the page, oldest first. Each widget loads its own copy of this module.
const views = (window.timlabRecoveryViews ??= new Set());

function saveFile(name, text) {
  const href = URL.createObjectURL(new Blob([text]));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

function render({ model, el }) {
  // Each lab has its own keys, so that new work never overwrites work not yet restored.
  const owner = model.get("owner");
  const opened = Date.now();
  const pending = new Pending(owner, (key, record) => write(key, record, owner));
  const view = pending.key; // Every view of this widget hears the kernel's replies.
  const listeners = new AbortController();
  const connection = watchConnection(model, { onChange: followConnection, onAnswer: hearAnswer });
  const notice = connectionNotice();
  const [offers, troubles] = [0, 1].map(() => element("div", "timlab-column"));
  const shownIn = new Map(); // The elements that show each value, by its id.
  let storedRevision = -1;
  let triedRevision = -1;
  let hasRoom = true;
  let lastAsked = 0; // The id of the last value that the kernel was asked about.
  let lastPassed = 0; // Values up to this id have either been received or gone missing.
  let restoring = null;
  let superseded = null;
  let isSaveAwaited = false;
  let lacking = null;
  let firstText; // The work that the lab began with, which needs no restoring.
  let hasRestored = false;
  const ownView = { owner, showOffers };

  const work = () => model.get("work");
  const isOurs = (target) => target.closest?.(".timlab:not(.timlab-inner)")?.contains(el);
  const unsaved = () => pending.values.filter((x) => !x.problem && !(x.revision <= work().revision));
  const missed = () => pending.values.filter((x) => isUnsent(x) && !x.draft && x.id <= lastPassed);

  // An untouched lab is worth storing only as the place where typed values go.
  function storeCopy() {
    const { text, summary, revision, edited } = work();
    if (text && revision !== triedRevision && (edited || pending.values.length)) {
      triedRevision = revision;
      hasRoom = write(workKey(owner), { text, summary }, owner);
      if (hasRoom) storedRevision = revision;
      if (edited) dropSurplus(owner);
    }
    pending.forget((value) => value.revision <= storedRevision);
    if (!edited && !pending.values.length && storedRevision >= 0) {
      remove(workKey(owner));
      storedRevision = triedRevision = -1;
    }
    if (superseded && pending.isStored && (!edited || superseded.revision <= storedRevision)) {
      superseded.keys.forEach(remove);
      superseded = null;
    }
    show();
  }

  function typed(value, elements) {
    const place = { ...value.place, widget: model.get("widget") };
    const { id } = pending.add({ ...value, place, hasNoCopy: !hasRoom });
    shownIn.set(id, elements);
    if (storedRevision < 0 && hasRoom) storeCopy();
    else show();
    if (value.draft) return;
    // After the edit's own message, which is yet to be sent.
    setTimeout(() => {
      lastAsked = id;
      connection.ask({ view, id });
    });
  }

  function left() {
    pending.forget((value) => value.draft);
    storeCopy();
  }

  function hearAnswer(answer) {
    isSaveAwaited = false;
    if (answer.view !== view) {
      // Values asked about earlier may have gone missing with a connection that has since returned.
      if (pending.values.some((x) => isUnsent(x) && x.id > lastPassed && x.id <= lastAsked)) {
        connection.ask({ view, upTo: lastAsked });
      }
      return;
    }
    lastPassed = Math.max(lastPassed, answer.id ?? answer.upTo);
    pending.receive([answer.id], answer.revision);
    storeCopy();
  }

  function followConnection() {
    if (connection.state() === "answering") lacking = null;
    else if (isSaveAwaited) saveLastCopy();
    show();
  }

  function saveLastCopy() {
    isSaveAwaited = false;
    if (!work().text) return;
    saveFile(work().name, work().text);
    lacking = unsaved();
    show();
  }

  function pressSave(event) {
    if (!isOurs(event.target) || !event.target.closest(".timlab-save button")) return;
    if (connection.state() === "answering") {
      isSaveAwaited = true; // The kernel may have gone, unnoticed as yet.
      setTimeout(connection.ask);
    } else {
      event.stopPropagation();
      saveLastCopy();
    }
  }

  function restore({ keys = [], copy, values, isOwn }) {
    if (restoring) return;
    const isAdrift = (value) => !isOwn && (value.hasNoCopy || !copy);
    const checked = values.map((x) => ({ ...x, problem: x.problem ?? (isAdrift(x) ? NO_COPY : undefined) }));
    restoring = { keys, values: checked };
    const buffers = copy ? [new TextEncoder().encode(copy.text).buffer] : [];
    connection.send({ type: "restore", view, values: checked }, buffers);
  }

  function hearRestored({ problems, revision }) {
    const { keys, values } = restoring;
    restoring = null;
    if (!problems) return; // The copy was refused, and stays on offer.
    if (keys.length) {
      superseded = { keys, revision };
      hasRestored = true;
      showOffers();
    } else {
      pending.receive(values.map((value) => value.id), revision);
    }
    values.forEach(({ place, label, block }, i) => {
      if (problems[i]) pending.add({ place, label, block, problem: problems[i] });
    });
    storeCopy();
  }

  function showOffers() {
    firstText ??= work().text;
    const isFirstOfLab = [...views].find((other) => other.owner === owner) === ownView;
    const isNews = (lab) => lab.values.length || lab.copy?.text !== firstText;
    const found = isFirstOfLab && firstText && !hasRestored ? leftBehind(owner, opened).filter(isNews) : [];
    const discard = (lab) => {
      lab.keys.forEach(remove);
      showOffers();
    };
    offers.hidden = found.length === 0;
    offers.replaceChildren(...(found.length ? [offerNotice(found, restore, discard)] : []));
  }

  function mark(values) {
    for (const [id, elements] of shownIn) {
      for (const shown of elements) shown.classList.remove("timlab-unsaved");
      if (!pending.values.some((value) => value.id === id)) shownIn.delete(id);
    }
    for (const shown of values.flatMap((value) => shownIn.get(value.id) ?? [])) {
      shown.classList.add("timlab-unsaved");
    }
  }

  function showTroubles(lost) {
    const unplaced = pending.values.filter((value) => value.problem);
    const key = JSON.stringify([hasRoom, lost, unplaced]);
    if (troubles.key === key) return; // Redrawing would swallow a click on a button.
    const dismiss = () => {
      pending.forget((value) => value.problem);
      storeCopy();
    };
    const notices = [];
    if (!hasRoom) notices.push(noRoomNotice());
    if (lost.length) notices.push(missedNotice(lost, () => restore({ values: lost, isOwn: true })));
    if (unplaced.length) notices.push(unplacedNotice(unplaced, dismiss));
    Object.assign(troubles, { key, hidden: notices.length === 0 }).replaceChildren(...notices);
  }

  function show() {
    const isAnswering = connection.state() === "answering";
    notice.show(connection.state(), unsaved(), hasRoom && pending.isStored, lacking);
    mark(isAnswering ? missed() : unsaved());
    showTroubles(isAnswering ? missed() : []);
  }

  model.on("change:work", () => {
    if (!firstText) showOffers();
    storeCopy();
  });
  model.on("msg:custom", (message) => {
    if (message.type === "restored" && message.view === view) hearRestored(message);
  });
  watchTyping(isOurs, { typed, left }, listeners.signal);
  document.addEventListener("click", pressSave, { capture: true, signal: listeners.signal });
  views.add(ownView);
  showOffers();
  storeCopy();
  el.append(notice.box, offers, troubles);
  // The start screen has a place of its own for the offer.
  const placeOffers = () => (window.timlabOfferPlace ? window.timlabOfferPlace.append(offers) : troubles.before(offers));
  document.addEventListener("timlab-offer-place", placeOffers, { signal: listeners.signal });
  placeOffers();
  return () => {
    listeners.abort();
    connection.close();
    const wasOffering = !offers.hidden;
    views.delete(ownView);
    if (wasOffering) [...views].find((other) => other.owner === owner)?.showOffers();
  };
}

export default { render };
