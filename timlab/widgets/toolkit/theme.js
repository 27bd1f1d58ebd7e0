// Keeps the terms of a whole widget marked, as its parts come and go.

function watch(root, terms) {
  const glossary = explainTerms(root, terms);
  let due = null;
  const refresh = () => {
    due = null;
    glossary.refresh();
    observer.takeRecords();
  };
  const observer = new MutationObserver((changes) => {
    // Charts and the drawing of the web change all the time, and hold no terms.
    if (changes.some(({ target }) => !target.closest?.("svg"))) due ??= setTimeout(refresh, 60);
  });
  observer.observe(root, { childList: true, subtree: true, attributeFilter: ["style", "hidden", "open"] });
  refresh();
  return () => {
    clearTimeout(due);
    observer.disconnect();
    glossary.stop();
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
