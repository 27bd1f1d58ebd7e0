const HINTS = {
  move: "Click to select, drag to move. The Delete key removes what is selected.",
  link: "Drag from a resource to its consumer, or click one and then the other.",
  tim: "Drag from a species onto a link, or click one and then the other.",
};

// Each link is five elements, and many more than this would freeze the page for seconds.
const MOST_LINKS = 5000;

// The height of the window that the controls above the picture, and the key below it, take up.
const HEIGHT_OF_THE_REST = 255;

function svg(tag, attributes = {}, parent = null) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  parent?.append(element);
  return element;
}

const clamp = (value) => Math.min(1, Math.max(0, value));
const same = (a, b) => a.length === b.length && a.every((word, i) => word === b[i]);

// A bowed line from a to b, stopping short of each, with its midpoint and its arrowhead.
function arc(a, b, bow, startGap, endGap, head) {
  const [dx, dy] = [b.px - a.px, b.py - a.py];
  const bend = { px: (a.px + b.px) / 2 - dy * bow, py: (a.py + b.py) / 2 + dx * bow };
  const towards = (from, gap) => {
    const length = Math.hypot(bend.px - from.px, bend.py - from.py) || 1;
    const [ux, uy] = [(bend.px - from.px) / length, (bend.py - from.py) / length];
    return { x: from.px + ux * gap, y: from.py + uy * gap, ux, uy };
  };
  const [start, end] = [towards(a, startGap), towards(b, endGap)];
  const barb = (side) =>
    `${end.x + head * (end.ux + side * 0.4 * end.uy)},${end.y + head * (end.uy - side * 0.4 * end.ux)}`;
  return {
    line: `M${start.x},${start.y} Q${bend.px},${bend.py} ${end.x},${end.y}`,
    head: `M${end.x},${end.y} L${barb(1)} L${barb(-1)} Z`,
    px: (start.x + end.x) / 4 + bend.px / 2,
    py: (start.y + end.y) / 4 + bend.py / 2,
  };
}

function loop({ px, py }, radius) {
  const size = radius + 12;
  const curve = `C${px - 2 * size},${py - size} ${px - 2 * size},${py + size} ${px},${py}`;
  return { line: `M${px},${py} ${curve}`, head: "", px: px - 1.5 * size, py };
}

// The picture: lays the graph out, and knows which element stands for which part of the web.
class Drawing {
  constructor(root) {
    this.root = root;
    this.items = new Map();
  }

  draw(graph, room, zoom) {
    const focused = this.items.get(this.root.getRootNode().activeElement)?.key;
    this.items.clear();
    this.root.replaceChildren();
    this.nodes = graph.nodes.map((node) => ({ ...node }));
    this.byName = new Map(this.nodes.map((node) => [node.name, node]));
    this.measure(graph, room, zoom);
    this.drawLevels(graph.top);
    this.root.classList.toggle("dense", graph.links.length > 60);
    this.root.classList.toggle("crowded", graph.links.length + graph.effects.length > 600);
    const [effects, links, tims, nodes] = [0, 1, 2, 3].map(() => svg("g", {}, this.root));
    for (const [i, j] of graph.effects) this.drawEffect(this.nodes[i], this.nodes[j], effects);
    this.partial = graph.links.length > MOST_LINKS ? { graph, parent: links, around: null } : null;
    if (!this.partial) for (const [i, j] of graph.links) this.drawLink(this.nodes[i], this.nodes[j], links);
    for (const tim of graph.tims) this.drawTim(tim, tims);
    for (const node of this.nodes) this.drawNode(node, nodes);
    for (const item of this.items.values()) item.place();
    this.band = svg("path", { class: "band" }, this.root);
    if (focused) this.find(focused)?.element.focus({ preventScroll: true });
  }

  // Of a web with too many links, draw those of these species, and those that a TIM modifies.
  drawLinksAround(names) {
    if (!this.partial || (this.partial.around && same(this.partial.around, names))) return;
    const { graph, parent } = this.partial;
    this.partial.around = names;
    for (const element of parent.children) this.items.delete(element);
    parent.replaceChildren();
    const modified = new Set(graph.tims.map(({ key }) => `${key[0]}\n${key[1]}`));
    for (const [i, j] of graph.links) {
      const [a, b] = [this.nodes[i], this.nodes[j]];
      const isNear = names.includes(a.name) || names.includes(b.name);
      if (isNear || modified.has(`${a.name}\n${b.name}`)) this.drawLink(a, b, parent);
    }
    for (const element of parent.children) this.items.get(element).place();
  }

  measure(graph, room, zoom) {
    const crowd = Math.max(1, ...this.nodes.map((node) => node.crowd));
    const isLarge = this.nodes.length > 20;
    this.width = Math.max(room, crowd * 9 + 150) * zoom;
    this.radius = isLarge ? Math.min(7, (this.width - 150) / crowd / 2) : 13;

    for (const node of this.nodes) {
      node.tilted = Math.min(30, node.name.length) * 7 > (this.width - 90) / node.crowd;
      const [start, end] = node.tilted && isLarge && zoom === 1 ? [13, 4] : [21, 8];
      const isLong = node.name.length > start + end + 1;
      node.label = isLong ? `${node.name.slice(0, start)}…${node.name.slice(-end)}` : node.name;
    }
    const reach = (nodes) => Math.max(0, ...nodes.map((n) => (n.tilted ? n.label.length * 4.9 : 0)));
    this.left = 44;
    this.right = 20 + 0.8 * reach(this.nodes);
    this.top = Math.max(42, this.radius + 10 + reach(this.nodes.filter((node) => node.y > 0.8)));
    this.bottom = Math.max(44, this.radius + 10 + reach(this.nodes.filter((node) => node.y < 0.1)));
    const wanted = isLarge ? Math.max(400, (graph.top - 1) * 125) : 290;
    const inSight = window.innerHeight - HEIGHT_OF_THE_REST - this.top - this.bottom;
    const rise = Math.max(180, Math.min(wanted, zoom > 1 ? wanted : inSight)) * zoom;
    this.height = this.top + rise + this.bottom;
    this.root.setAttribute("width", this.width);
    this.root.setAttribute("height", this.height);
    for (const node of this.nodes) this.locate(node);
  }

  yOf(share) {
    return this.height - this.bottom - share * (this.height - this.top - this.bottom);
  }

  locate(node) {
    node.px = this.left + node.x * (this.width - this.left - this.right);
    node.py = this.yOf(node.y);
  }

  move(node, { px, py }) {
    node.x = clamp((px - this.left) / (this.width - this.left - this.right));
    node.y = clamp((this.yOf(0) - py) / (this.yOf(0) - this.yOf(1)));
    this.locate(node);
    for (const item of this.items.values()) if (item.names.includes(node.name)) item.place();
  }

  drawLevels(top) {
    const axis = svg("g", { class: "levels" }, this.root);
    for (let level = 1; level <= top; level += Math.ceil(top / 12)) {
      const y = this.yOf((level - 1) / (top - 1));
      svg("line", { x1: 36, x2: this.width, y1: y, y2: y }, axis);
      svg("text", { x: 28, y: y + 4 }, axis).textContent = level;
    }
    const transform = `translate(13,${this.yOf(0.5)}) rotate(-90)`;
    svg("text", { transform }, axis).textContent = "trophic level";
  }

  add(kind, key, title, parent, place, names = key) {
    const element = svg("g", { class: kind, "aria-label": title }, parent);
    if (key.length) element.setAttribute("role", "button");
    svg("title", {}, element).textContent = title;
    this.items.set(element, { kind: kind.split(" ")[0], key, names, element, place });
    return element;
  }

  addArrow(kind, key, title, parent, shape, names) {
    const place = () => {
      const { line, head } = shape();
      [line, line, head].forEach((d, i) => paths[i].setAttribute("d", d));
    };
    const element = this.add(kind, key, title, parent, place, names);
    const paths = ["hit", "line", "head"].map((part) => svg("path", { class: part }, element));
    return element;
  }

  linkShape(a, b) {
    const r = this.radius;
    return a === b ? loop(a, r) : arc(a, b, 0.06, r + 1, r + 3, r > 10 ? 11 : 7);
  }

  drawLink(a, b, parent) {
    const shape = () => this.linkShape(a, b);
    this.addArrow("link", [a.name, b.name], `${b.name} eats ${a.name}`, parent, shape);
  }

  drawEffect(a, b, parent) {
    const shape = () => (a === b ? loop(a, this.radius) : arc(a, b, 0.12, 15, 16, 7));
    const title = `Direct effect of ${a.name} on ${b.name}`;
    this.addArrow("effect", [], title, parent, shape, [a.name, b.name]);
  }

  // The rest of a cue joins the TIM's arrow, a modulator points at it, and a lag is written on it.
  drawTim({ key, sign, text, lag, sharers = [], modulator }, parent) {
    const [a, b, modifier] = key.slice(0, 3).map((name) => this.byName.get(name));
    const shape = () => arc(modifier, this.linkShape(a, b), -0.22, this.radius + 1, 3, 11);
    const kind = `tim ${sign < 0 ? "weakens" : "strengthens"}`;
    const others = modulator ? [...sharers, modulator] : sharers;
    const element = this.addArrow(kind, key, text, parent, shape, [...key.slice(0, 3), ...others]);
    const branches = others.map((name) => {
      const role = name === modulator ? "modulator" : "sharer";
      const paths = ["hit", "line", "head"].map((part) => svg("path", { class: `${part} ${role}` }, element));
      return (middle) => {
        const gap = name === modulator ? 4 : 0;
        const { line, head } = arc(this.byName.get(name), middle, -0.22, this.radius + 1, gap, 2 * gap);
        [line, line, head].forEach((d, i) => paths[i].setAttribute("d", d));
      };
    });
    const label = lag && Object.assign(svg("text", { class: "lag" }, element), { textContent: lag });
    const item = this.items.get(element);
    const placeArrow = item.place;
    item.place = () => {
      placeArrow();
      const middle = shape();
      for (const place of branches) place(middle);
      if (!label) return;
      const line = element.querySelector(".line");
      const { x, y } = line.getPointAtLength(0.25 * line.getTotalLength());
      label.setAttribute("transform", `translate(${x},${y + 4})`);
    };
  }

  drawNode(node, parent) {
    const r = this.radius;
    const place = () => element.setAttribute("transform", `translate(${node.px},${node.py})`);
    const element = this.add(`node${node.held ? " held" : ""}`, [node.name], node.name, parent, place);
    node.element = element;
    const corner = node.kind === "consumer" ? r : node.kind === "producer" ? r / 3 : 0;
    const square = { x: -r, y: -r, width: 2 * r, height: 2 * r, rx: corner, fill: node.colour };
    svg("rect", square, element);
    const below = node.y < 0.1;
    const label = node.tilted
      ? { transform: `rotate(${below ? 50 : -50}) translate(${r + 4},4)` }
      : { y: below ? r + 16 : -r - 7, "text-anchor": "middle" };
    svg("text", label, element).textContent = node.label;
  }

  find(key) {
    return [...this.items.values()].find((item) => same(item.key, key));
  }

  at(element) {
    return this.items.get(element?.closest?.("g[role=button]"));
  }

  // Mark the selection and dim all that it doesn't touch. Tab reaches what isn't dimmed.
  highlight(selection, origin, dim) {
    const chosen = selection.length ? this.find(selection) : undefined;
    const touches = (item) =>
      chosen.kind === "node"
        ? item.names.includes(selection[0])
        : item.names.every((name) => chosen.names.includes(name));
    const near = new Set(chosen ? [...this.items.values()].filter(touches) : []);
    const neighbours = new Set([...near].flatMap((item) => item.names));
    const few = this.items.size < 80;
    for (const item of this.items.values()) {
      const lit = item.kind === "node" ? neighbours.has(item.key[0]) : near.has(item);
      const { classList } = item.element;
      classList.toggle("selected", item === chosen);
      classList.toggle("near", lit);
      classList.toggle("dim", Boolean(chosen) && !lit && !few && dim);
      classList.toggle("origin", item.kind === "node" && item.key[0] === origin);
      if (item.key.length) {
        item.element.setAttribute("tabindex", item.kind === "node" || lit || few ? 0 : -1);
      }
    }
    this.thinLabels((node) => (node.name === selection[0] ? 2 : neighbours.has(node.name) ? 1 : 0));
  }

  // Hide each name that would print over one of higher rank. Zooming in makes room for more.
  thinLabels(rank) {
    const taken = new Set();
    // In a very large web, a name that nobody asked for mustn't hide other species either.
    const covers = (node, x, y) =>
      this.nodes.some((other) => other !== node && Math.abs(other.px - x) < this.radius && Math.abs(other.py - y) < this.radius);
    const spareNodes = this.nodes?.length > 80 && this.nodes.length <= 500;
    for (const node of (this.nodes ?? []).toSorted((a, b) => rank(b) - rank(a))) {
      const [length, below] = [node.label.length * 5.6, node.y < 0.1];
      const [dx, dy] = node.tilted ? [0.643, below ? 0.766 : -0.766] : [1, 0];
      const gap = this.radius + 8;
      const [x, y] = node.tilted ? [gap * dx, gap * dy] : [-length / 2, below ? gap + 4 : -gap - 3];
      const spots = [];
      let isInTheWay = false;
      for (let along = 0; along < length; along += 2) {
        if (spareNodes && !rank(node)) isInTheWay ||= covers(node, node.px + x + along * dx, node.py + y + along * dy);
        for (const aside of [-3, 0, 3]) {
          const spot = [node.px + x + along * dx - aside * dy, node.py + y + along * dy + aside * dx];
          spots.push(Math.round(spot[0] / 2) * 1e5 + Math.round(spot[1] / 2));
        }
      }
      const hidden = isInTheWay || (this.nodes.length > 20 && spots.some((spot) => taken.has(spot)));
      if (!hidden) for (const spot of spots) taken.add(spot);
      node.element.classList.toggle("unnamed", hidden);
    }
  }
}

function render({ model, el }) {
  const html = (tag, className, parent) =>
    parent.appendChild(Object.assign(document.createElement(tag), { className }));
  const tools = html("div", "tools", el);
  const frame = html("div", "frame", el);
  const key = html("div", "timlab-key", el);
  const hint = html("div", "hint", el);
  const root = svg("svg", { role: "group", "aria-label": "Food web" }, frame);
  const drawing = new Drawing(root);
  const draws = model.get("draws");
  const send = (action, ...values) => model.send({ action, with: values });
  let tool = draws === "tim" ? "tim" : "move";
  let zoom = 1;
  let room = 0;
  let origin = null; // The species from which a link or a TIM is being drawn.
  let press = null;

  function button(label, title, action) {
    const element = html("button", "jupyter-button timlab-button", tools);
    Object.assign(element, { textContent: label, title }).addEventListener("click", action);
    return element;
  }
  const toolButtons = Object.entries({ move: "Move", [draws]: draws === "tim" ? "Draw TIM" : "Draw link" }).map(
    ([name, label]) => [name, button(label, HINTS[name], () => mark(null, name))],
  );
  button("−", "Zoom out", () => redraw(Math.max(1, zoom / 1.4)));
  button("+", "Zoom in", () => redraw(Math.min(6, zoom * 1.4)));
  button("Tidy", "Put every species back at its trophic level", () => send("tidy"));

  function mark(newOrigin = origin, newTool = tool) {
    [origin, tool] = [drawing.byName?.has(newOrigin) ? newOrigin : null, newTool];
    drawing.drawLinksAround(model.get("selection").slice(0, 2));
    drawing.highlight(model.get("selection"), origin, origin === null);
    drawing.band?.removeAttribute("d");
    for (const [name, element] of toolButtons) element.setAttribute("aria-pressed", name === tool);
    const next = tool === "tim" ? `the link that ${origin} modifies` : `what eats ${origin}`;
    hint.textContent = origin === null ? HINTS[tool] : `Now choose ${next}, or press Escape.`;
    if (drawing.partial) hint.textContent += " This web has too many links to draw at once, so select a species to see its links.";
    if (root.querySelector(".unnamed")) hint.textContent += " Point or zoom in for the names left out.";
    if (drawing.nodes?.length === 0) hint.textContent = "The web is empty. Add a species to begin.";
  }

  // Only what is in the picture is explained.
  function drawKey({ nodes = [], links = [], effects = [], tims = [], levelKey = [] }) {
    key.replaceChildren();
    const entry = (style, text, colour = "var(--ink)") =>
      Object.assign(html("span", style, key), { textContent: text }).style.setProperty("--swatch", colour);
    if (levelKey.length) entry("", "Trophic level:");
    for (const [level, colour] of levelKey) entry("swatch", level, colour);
    if (nodes.some((node) => node.kind === "producer")) entry("swatch hollow", "producer");
    if (nodes.some((node) => node.kind === "consumer")) entry("swatch hollow round", "consumer");
    if (links.length) entry("stroke", "food to its eater");
    if (effects.length) entry("stroke dotted", "direct effect");
    if (tims.some((tim) => !(tim.sign < 0))) entry("stroke dashed", "TIM that strengthens feeding", "#2c8fd0");
    if (tims.some((tim) => tim.sign < 0)) entry("stroke dashed", "TIM that weakens feeding", "#d55e00");
  }

  function redraw(newZoom = zoom) {
    drawKey(model.get("graph"));
    zoom = newZoom;
    room = frame.offsetWidth;
    frame.classList.toggle("zoomed", zoom > 1);
    if (room && model.get("graph").nodes) drawing.draw(model.get("graph"), room - 4, zoom);
    mark();
  }

  function activate(item) {
    const ends = tool === "tim" ? "link" : "node";
    if (origin !== null && item?.kind === ends && !same(item.key, [origin])) {
      send("draw", origin, ...item.key);
      mark(null);
    } else if (tool !== "move" && item?.kind === "node") {
      mark(item.key[0] === origin ? null : item.key[0]);
    } else {
      send("select", ...(item?.key ?? []));
      mark(null);
    }
  }

  function pointer(event) {
    const box = root.getBoundingClientRect();
    return { px: event.clientX - box.left, py: event.clientY - box.top };
  }

  // Clicks are read from the pointer's own events, since a drag also fires a click.
  root.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    press = { item: drawing.at(event.target), x: event.clientX, y: event.clientY, dragged: false };
    if (press.item?.kind === "node") root.setPointerCapture(event.pointerId);
  });
  root.addEventListener("pointermove", (event) => {
    if (press?.item?.kind === "node") {
      const name = press.item.key[0];
      if (!press.dragged && Math.hypot(event.clientX - press.x, event.clientY - press.y) > 4) {
        press.dragged = true;
        if (tool !== "move") mark(name);
      }
      if (press.dragged && tool === "move") drawing.move(drawing.byName.get(name), pointer(event));
    }
    if (origin === null) return;
    const [from, to] = [drawing.byName.get(origin), pointer(event)];
    drawing.band.setAttribute("d", `M${from.px},${from.py} L${to.px},${to.py}`);
  });
  root.addEventListener("pointerup", (event) => {
    if (!press) return;
    const { item, dragged } = press;
    press = null;
    if (!dragged) return activate(item);
    const node = drawing.byName.get(item.key[0]);
    if (tool === "move") return send("move", node.name, node.x, node.y);
    const under = document.elementsFromPoint(event.clientX, event.clientY).map((e) => drawing.at(e));
    const end = under.find((other) => other?.kind === (tool === "tim" ? "link" : "node"));
    if (end && !same(end.key, item.key)) activate(end);
    else mark(null);
  });
  root.addEventListener("pointercancel", () => {
    press = null;
    redraw();
  });

  el.addEventListener("keydown", (event) => {
    if (event.key === "Tab" || event.ctrlKey || event.metaKey) return;
    event.stopPropagation(); // In JupyterLab, "dd" would delete the cell.
    if (event.key === "Escape") mark(null);
    const item = drawing.at(event.target);
    if (!item) return;
    event.preventDefault();
    if (event.key === "Enter" || event.key === " ") activate(item);
    if (event.key === "Delete" || event.key === "Backspace") send("delete", ...item.key);
    const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
    if (step && item.kind === "node") {
      const node = drawing.byName.get(item.key[0]);
      send("move", node.name, clamp(node.x + step[0] / 40), clamp(node.y + step[1] / 40));
    }
  });

  const resizes = new ResizeObserver(() => {
    if (frame.offsetWidth !== room) requestAnimationFrame(() => redraw());
  });
  resizes.observe(frame);
  model.on("change:graph", () => redraw());
  model.on("change:selection", () => mark());
  el.classList.add("timlab-canvas");
  el.setAttribute("data-lm-suppress-shortcuts", "true");
  return () => resizes.disconnect();
}

export default { render };
