const CELL = 14;

function render({ model, el }) {
  const add = (tag, className, parent, properties = {}) =>
    parent.appendChild(Object.assign(document.createElement(tag), { className }, properties));
  const shape = (tag, name, parent) => {
    const element = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
    element.setAttribute("class", name);
    return element;
  };
  const frame = add("div", "frame", el);
  add("div", "corner", frame, { innerText: "eaten by →\nresource ↓" });
  const [across, down] = ["across", "down"].map((name) => add("div", name, frame));
  const cells = shape("svg", "cells", frame);
  const [bands, squares, chosen] = [shape("path", "bands", cells), shape("g", "squares", cells), shape("path", "chosen", cells)];
  const key = add("div", "timlab-key", el);
  const hint = add("div", "hint", el);
  const HINT = "Columns eat rows, in order of trophic level. Click a name or a square to select it.";
  let [names, links, rows, columns] = [[], [], [], []];
  const square = ([i, j]) => `M${columns.indexOf(j) * CELL + 1},${rows.indexOf(i) * CELL + 1}h12v12h-12z`;

  function draw() {
    ({ names = [], links = [] } = model.get("graph"));
    const { colours = [], levelKey = [] } = model.get("graph");
    // A species that eats nothing needs no column.
    const eaters = new Set(links.map(([, j]) => j));
    rows = names.map((_, i) => i);
    columns = rows.filter((j) => eaters.has(j));
    for (const [side, members] of [[across, columns], [down, rows]]) {
      side.replaceChildren();
      for (const i of members) {
        const text = { textContent: names[i], title: names[i], tabIndex: side === down ? 0 : -1 };
        const label = add("button", "", side, text);
        label.style.setProperty("--level", colours[i]);
        label.addEventListener("click", () => model.send([names[i]]));
      }
    }
    cells.setAttribute("width", columns.length * CELL);
    cells.setAttribute("height", rows.length * CELL);
    squares.replaceChildren();
    key.replaceChildren();
    add("span", "", key, { textContent: "A square is a feeding link, coloured by the trophic level of what is eaten:" });
    for (const [level, colour] of levelKey) {
      const path = shape("path", "", squares);
      path.setAttribute("fill", colour);
      path.setAttribute("d", links.filter(([i]) => colours[i] === colour).map(square).join(""));
      add("span", "swatch", key, { textContent: level }).style.setProperty("--swatch", colour);
    }
    add("span", "swatch", key, { textContent: "selected" }).style.setProperty("--swatch", "var(--ink)");
    hint.textContent = HINT;
    mark();
  }

  function mark() {
    const selected = model.get("selection").map((name) => names.indexOf(name));
    const [row, column] = [selected[0], selected[1] ?? selected[0]];
    const own = links.filter(([i, j]) => (selected.length > 1 ? i === row && j === column : i === row || j === column));
    chosen.setAttribute("d", own.map(square).join(""));
    const [x, y] = [columns.indexOf(column) * CELL, rows.indexOf(row) * CELL];
    const [width, height] = [columns.length * CELL, rows.length * CELL];
    bands.setAttribute("d", `M0,${y}h${width}v${CELL}H0z M${x},0h${CELL}v${height}h${-CELL}z`);
    const [foods, eaters] = [0, 1].map((side) => new Set(own.map((link) => link[side])));
    rows.forEach((i, n) => down.children[n].classList.toggle("near", foods.has(i) || i === row));
    columns.forEach((j, n) => across.children[n].classList.toggle("near", eaters.has(j) || j === column));
    const [room, depth] = [frame.clientWidth - down.offsetWidth, frame.clientHeight - across.offsetHeight];
    if (y >= 0 && (y < frame.scrollTop || y + CELL > frame.scrollTop + depth)) frame.scrollTop = y - depth / 2;
    if (x >= 0 && (x < frame.scrollLeft || x + CELL > frame.scrollLeft + room)) frame.scrollLeft = x - room / 2;
  }

  function under({ offsetX, offsetY }) {
    const [i, j] = [rows[Math.floor(offsetY / CELL)], columns[Math.floor(offsetX / CELL)]];
    return links.some((link) => link[0] === i && link[1] === j) ? [names[i], names[j]] : [];
  }

  cells.addEventListener("click", (event) => model.send(under(event)));
  cells.addEventListener("pointermove", (event) => {
    const [resource, consumer] = under(event);
    hint.textContent = consumer === undefined ? HINT : `${consumer} eats ${resource}`;
  });
  el.addEventListener("keydown", (event) => event.key === "Tab" || event.stopPropagation());
  model.on("change:graph", draw);
  model.on("change:selection", mark);
  el.classList.add("timlab-matrix");
  el.setAttribute("data-lm-suppress-shortcuts", "true");
  draw();
  requestAnimationFrame(mark);
}

export default { render };
