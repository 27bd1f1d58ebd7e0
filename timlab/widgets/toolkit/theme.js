// Keeps a whole widget's terms marked and its controls named, as its parts come and go.

// A button far down one page may turn to another, which must then be read from its top, or from the part sought.
function followTurns(root) {
  const reached = new WeakSet();
  let isInUse = false; // A notebook mustn't jump when a cell turns the page.
  const note = ({ target }) => (isInUse = root.contains(target));
  const events = ["pointerdown", "keydown"];
  events.forEach((name) => document.addEventListener(name, note, true));
  return {
    // To be called while `aria-current` is still that of the page before.
    refresh() {
      const tab = root.querySelector(".timlab-tabs > .timlab-current[aria-current=false]");
      if (isInUse && tab && tab.getBoundingClientRect().top < 0) tab.scrollIntoView({ block: "center" });
      const sought = root.querySelector(".timlab-sought");
      if (!sought || reached.has(sought)) return;
      reached.add(sought);
      // By then, the tables above it have been drawn.
      if (isInUse) setTimeout(() => sought.scrollIntoView({ block: "start" }), 600);
    },
    stop: () => events.forEach((name) => document.removeEventListener(name, note, true)),
  };
}

function watch(root, terms) {
  const glossary = explainTerms(root, terms);
  const turns = followTurns(root);
  let due = null;
  const refresh = () => {
    due = null;
    glossary.refresh();
    turns.refresh();
    describeForScreenReaders(root);
    observer.takeRecords();
  };
  const schedule = () => (due ??= setTimeout(refresh, 60));
  // The marks of charts and the drawing of the web change all the time, and hold no terms.
  const matters = ({ target }) => !target.closest("svg") || target.matches(".axislabel");
  const observer = new MutationObserver((changes) => changes.some(matters) && schedule());
  observer.observe(root, { childList: true, subtree: true, attributeFilter: ["class", "style", "hidden", "open"] });
  const resizing = new ResizeObserver(schedule);
  resizing.observe(root);
  return () => {
    clearTimeout(due);
    resizing.disconnect();
    observer.disconnect();
    glossary.stop();
    turns.stop();
  };
}

function render({ model, el }) {
  el.hidden = true;
  let stop = null;
  // A view is rendered before it is put into its widget.
  const waiting = setInterval(() => {
    const root = el.closest(".timlab");
    if (!root) return;
    clearInterval(waiting);
    stop = watch(root, model.get("terms"));
  }, 50);
  return () => {
    clearInterval(waiting);
    stop?.();
  };
}

export default { render };
