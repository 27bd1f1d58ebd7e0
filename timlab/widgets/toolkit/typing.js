// Hears what is typed in one widget's tables and boxes, and works out where each value belongs.

const WAYPOINT = "timlab-at-"; // As in waypoint.py.

function routeTo(element) {
  const route = [];
  for (let box = element; box; box = box.parentElement) {
    const name = [...box.classList].find((x) => x.startsWith(WAYPOINT));
    if (name) route.unshift(decodeURIComponent(name.slice(WAYPOINT.length)));
  }
  return route;
}

function entryValue(input) {
  const entry = input.closest(".timlab-entry");
  if (!entry) return null;
  const name = entry.querySelector("label").textContent.trim();
  const nearby = entry.parentElement.querySelector("label").textContent.trim();
  const label = name || nearby || "A box with no name";
  return { place: { entry: name }, label, block: [[input.value]], elements: [input] };
}

// `typed` gets each value and the elements that show it. `left` is called when a draft is given up.
export function watchTyping(isOurs, { typed, left }, signal) {
  function hear(name, read) {
    const listener = (event) => {
      const found = isOurs(event.target) && read(event);
      if (!found) return;
      const { elements, place, ...value } = found;
      typed({ ...value, place: { ...place, route: routeTo(event.target) } }, elements);
    };
    document.addEventListener(name, listener, { capture: true, signal });
  }
  hear("timlab-typed", (event) => event.detail);
  hear("change", (event) => entryValue(event.target));
  hear("input", (event) => {
    const value = entryValue(event.target);
    return value && { ...value, draft: true };
  });
  for (const name of ["focusout", "timlab-untyped"]) {
    const listener = (event) => isOurs(event.target) && left();
    document.addEventListener(name, listener, { capture: true, signal });
  }
}
