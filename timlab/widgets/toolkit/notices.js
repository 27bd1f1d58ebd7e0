// What the page says about the connection, and about work that the browser has kept.

import { countCells } from "./pending.js";

const HEADLINES = {
  silent: ["timlab isn't answering.", "It may only be busy, and this notice will go when it answers."],
  "cut off": ["The connection to timlab is lost.", "If it doesn't return, start timlab again and reload this page."],
  stopped: ["timlab has stopped.", "Reload this page to go on, or in a notebook run its cells again."],
};

export function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

function button(label, action) {
  const made = element("button", "jupyter-button timlab-button", label);
  made.addEventListener("click", action);
  return made;
}

function amount(values) {
  const number = countCells(values);
  return `${number} typed value${number === 1 ? "" : "s"}`;
}

function list(values) {
  const lines = values.map(({ label, block, problem }) => {
    const rows = block.map((row) => row.map((text) => (text === null ? "(skipped)" : text || "(blank)")).join(" | "));
    return element("li", "", `${label} = ${rows.join("; ")}`, problem ? ` (${problem})` : "");
  });
  return element("ul", "", ...lines);
}

export function connectionNotice() {
  const [headline, advice, saved] = [0, 1, 2].map(() => element("p", ""));
  const summary = element("summary", "");
  const details = element("details", "", summary, list([]));
  const box = element("div", "timlab-connection", headline, advice, saved, details);
  headline.setAttribute("role", "alert");
  box.hidden = true;

  // `lacking` is what the file from Save was without, if Save has been pressed.
  function show(state, values, isKept, lacking) {
    box.hidden = state === "answering";
    if (box.hidden) return;
    if (box.dataset.state !== state) {
      const [what, remedy] = HEADLINES[state];
      box.dataset.state = state;
      headline.replaceChildren(element("strong", "", what), ` ${remedy}`);
    }
    advice.textContent = isKept
      ? "This browser keeps what you type, and offers it back after a reload."
      : "This browser can't keep your work. Press Save, and write down the marked values.";
    saved.hidden = !lacking;
    if (lacking) {
      const rest = lacking.length ? `It lacks ${amount(lacking)}, listed below.` : "It lacks no typed value.";
      saved.textContent = `Save gave you the last recovery copy. ${rest}`;
    }
    details.hidden = values.length === 0;
    summary.textContent = `Not saved yet: ${amount(values)}, marked in orange`;
    details.lastChild.replaceWith(list(values));
  }
  return { box, show };
}

function describeWork({ time, copy, values }) {
  const when = new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  const parts = [copy?.summary, values.length && `${amount(values)} not yet saved`];
  return `${when}: ${parts.filter(Boolean).join(", with ")}`;
}

// One offer, of the first of `labs`. Any others are in a list within it.
export function offerNotice(labs, restore, discard) {
  const text = element("span", "");
  const choice = element("select", "", ...labs.map((lab, i) => new Option(`Copy ${i + 1} of ${labs.length}\u2003\u2003${describeWork(lab)}`)));
  const chosen = () => labs[choice.selectedIndex];
  const describe = () => (text.textContent = `This browser kept your work from ${describeWork(chosen())}.`);
  choice.setAttribute("aria-label", "Copy to restore");
  choice.addEventListener("change", describe);
  describe();
  const buttons = [button("Restore", () => restore(chosen())), button("Discard", () => discard(chosen()))];
  return element("div", "timlab-offer", text, ...(labs.length > 1 ? [choice] : []), ...buttons);
}

function listNotice(text, values, action) {
  return element("div", "timlab-offer timlab-unplaced", element("span", "", text, list(values)), action);
}

export const unplacedNotice = (values, dismiss) =>
  listNotice(`timlab couldn't put back ${amount(values)}. Type in again what you still need:`, values, button("Dismiss", dismiss));

export const missedNotice = (values, resend) =>
  listNotice(`The connection is back, but timlab missed ${amount(values)}:`, values, button("Send again", resend));

export const noRoomNotice = () =>
  element("div", "timlab-offer", "This browser has no room to keep a copy of your work, even without its older copies. Press Save before you reload.");
