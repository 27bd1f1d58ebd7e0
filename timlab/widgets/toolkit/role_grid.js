// A sheet's first rows, with a role above each column and ticks under those that pick rows.

const make = (tag, properties = {}, ...children) => {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
};
const STEPPING = /^(Arrow(Up|Down|Left|Right)|Home|End|Page(Up|Down)|\S)$/;

function render({ model, el }) {
  const kinds = make("fieldset", { className: "timlab-row-kinds" });
  const table = make("table");
  const scroller = make("div", { className: "timlab-role-scroll", tabIndex: 0 }, table);
  const extent = make("p", { className: "timlab-role-extent" });
  const index = make("p", { className: "timlab-role-index" });
  const group = `timlab-${Math.random().toString(36).slice(2)}`;
  const view = () => model.get("view");
  let parts = [];

  // Redrawing would take the focus away, so an element is rebuilt only if `key` has changed.
  function rebuild(element, key, children) {
    const text = JSON.stringify(key);
    if (element.key !== text) element.replaceChildren(...children());
    element.key = text;
  }

  // An arrow key changes a closed list at once. Each role passed on the way would be taken from
  // the column that has it, so a choice made by stepping waits for Enter or for leaving the list.
  function roleList(name) {
    const list = make("select");
    let isStepping = false;
    const send = () => {
      list.isUnsent = false;
      model.send({ type: "role", column: name, role: list.value });
    };
    list.setAttribute("aria-label", `Role of ${name}`);
    list.addEventListener("keydown", (event) => {
      isStepping = STEPPING.test(event.key) && !event.altKey;
      if (event.key !== "Enter" || !list.isUnsent) return;
      event.preventDefault();
      send();
    });
    for (const type of ["keyup", "pointerdown"]) list.addEventListener(type, () => (isStepping = false));
    list.addEventListener("change", () => (isStepping ? (list.isUnsent = true) : send()));
    list.addEventListener("blur", () => list.isUnsent && send());
    return list;
  }

  function tick(name, value, box) {
    const input = make("input", { type: "checkbox", value });
    input.setAttribute("aria-label", `Keep ${name}: ${value || "blank"}`);
    input.addEventListener("change", () => {
      const values = [...box.querySelectorAll("input:checked")].map((ticked) => ticked.value);
      box.awaited += 1;
      model.send({ type: "keep", column: name, values });
    });
    return make("label", {}, input, make("span", {}, value || "(blank)"));
  }

  function lay({ columns }) {
    parts = columns.map(({ name, cells }) => {
      const part = { list: roleList(name), mark: make("small"), ticks: make("div", { awaited: 0 }) };
      part.cells = [
        make("td", { className: "timlab-role" }, part.mark, part.list),
        make("th", { scope: "col", title: name }, name),
        ...cells.map((text) => make("td", { title: text }, text)),
        make("td", { className: "timlab-keep" }, part.ticks),
      ];
      return part;
    });
    return (parts[0]?.cells ?? []).map((_, i) => make("tr", {}, ...parts.map((part) => part.cells[i])));
  }

  function drawKinds({ rowKinds, rowKind, isKindGuessed }) {
    kinds.hidden = rowKinds.length < 2;
    rebuild(kinds, rowKinds, () => [
      make("legend", {}, "One row is:"),
      ...rowKinds.map(([value, label]) => {
        const input = make("input", { type: "radio", name: group, value });
        input.addEventListener("change", () => model.send({ type: "rows", kind: value }));
        return make("label", {}, input, label);
      }),
    ]);
    for (const input of kinds.querySelectorAll("input")) {
      input.checked = input.value === rowKind;
      input.parentElement.classList.toggle("timlab-guess", input.checked && isKindGuessed);
    }
  }

  function drawColumn({ name, role, is_guess: isGuess, warning, kept }, { list, mark, ticks, cells }) {
    const isListed = view().roles.some(([value]) => value === role);
    const roles = isListed ? view().roles : [...view().roles, [role, role]];
    rebuild(list, roles, () => roles.map(([value, label]) => new Option(label, value)));
    if (!list.isUnsent) list.value = role;
    const hasRoles = view().roles.length > 1; // Without any, the table is only to be looked at.
    cells[0].hidden = !hasRoles;
    list.classList.toggle("timlab-guess", isGuess);
    mark.textContent = warning || (isGuess ? "a guess" : "");
    list.setAttribute("aria-description", mark.textContent);
    for (const cell of cells) cell.dataset.state = warning ? "doubtful" : role ? "used" : hasRoles ? "unused" : "";
    const values = kept.map(([value]) => value);
    rebuild(ticks, values, () =>
      values.length ? [make("small", {}, "Keep the rows of"), ...values.map((x) => tick(name, x, ticks))] : [],
    );
    // An answer to one tick mustn't undo the next, which is still on its way.
    if (!ticks.awaited) ticks.querySelectorAll("input").forEach((input, i) => (input.checked = kept[i][1]));
  }

  function drawExtent() {
    const { columns, size } = view();
    const shown = columns[0]?.cells.length ?? 0;
    const rows = shown < size ? `The first ${shown} of ${size} rows.` : "";
    const isWide = scroller.scrollWidth > scroller.clientWidth + 1;
    index.hidden = !isWide;
    extent.textContent = isWide ? `${rows} Scroll sideways for all ${columns.length} columns →` : rows;
  }

  // In a wide sheet the columns that matter may be out of sight, so each has a button that goes to it.
  function drawIndex() {
    const { columns, roles } = view();
    const labels = new Map(roles);
    const entries = columns.flatMap(({ name, role, warning, is_guess: isGuess }, j) =>
      role || warning ? [[j, `${name}: ${warning || (labels.get(role) ?? role)}`, isGuess]] : [],
    );
    const link = ([j, text, isGuess]) => {
      const button = make("button", { type: "button" }, isGuess ? `${text} (a guess)` : text);
      button.classList.toggle("timlab-guess", isGuess);
      button.addEventListener("click", () => {
        const [column, frame] = [parts[j].cells[0], scroller].map((x) => x.getBoundingClientRect());
        scroller.scrollLeft += column.left - frame.left - (frame.width - column.width) / 2;
        parts[j].list.focus();
      });
      return button;
    };
    rebuild(index, entries, () => entries.map(link));
  }

  function draw() {
    drawKinds(view());
    rebuild(table, view().columns.map(({ name, cells }) => [name, cells]), () => lay(view()));
    view().columns.forEach((column, j) => drawColumn(column, parts[j]));
    drawIndex();
    drawExtent();
  }

  model.on("change:view", draw);
  model.on("msg:custom", ({ type, column }) => {
    const part = parts[view().columns.findIndex(({ name }) => name === column)];
    if (type === "keep" && part?.ticks.awaited) part.ticks.awaited -= 1;
    draw(); // A choice that was refused goes back to what it was.
  });
  el.addEventListener("keydown", (event) => event.stopPropagation());
  scroller.setAttribute("role", "group");
  scroller.setAttribute("aria-label", "The sheet's columns");
  el.classList.add("timlab-role-grid");
  el.append(kinds, scroller, extent, index);
  draw();
  const resizing = new ResizeObserver(drawExtent);
  resizing.observe(scroller);
  return () => resizing.disconnect();
}

export default { render };
