// Keeps a whole widget's terms marked and its controls named, as its parts come and go.

function watch(root, terms) {
  const glossary = explainTerms(root, terms);
  let due = null;
  const refresh = () => {
    due = null;
    glossary.refresh();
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
