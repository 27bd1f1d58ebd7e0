const make = (tag, properties = {}) => Object.assign(document.createElement(tag), properties);
const isNumber = (text) => /^[-+−]?[\d.]/.test(text) && !/[a-df-z]/i.test(text.replace("to", ""));

function render({ model, el }) {
  const table = make("table");
  const scroller = make("div", { className: "timlab-scroll" });
  const pager = make("div", { className: "timlab-pager" });
  const position = make("span");
  const [back, forward] = ["Previous", "Next"].map((textContent) =>
    make("button", { className: "jupyter-button timlab-button", textContent }),
  );
  const head = table.createTHead().insertRow();
  const body = table.createTBody();
  // Takes what is typed while the next page is on its way.
  const waiting = make("textarea", { className: "timlab-waiting", tabIndex: -1 });
  let cells = [];
  let awaited = null;

  const view = () => model.get("view");
  const turn = (pages) => model.send({ type: "page", row: view().first + pages * view().pageSize });
  waiting.addEventListener("keydown", (event) => event.stopPropagation());
  waiting.setAttribute("aria-hidden", "true");
  back.addEventListener("click", () => turn(-1));
  forward.addEventListener("click", () => turn(1));

  function control(cell, i, column) {
    const input = make(cell.button ? "button" : cell.choices ? "select" : "input");
    const row = view().first + i;
    const send = (block) => {
      if (input.retired) return;
      input.dataset.sent = input.value;
      model.send({ type: "edit", row, column, block });
    };
    if (cell.button) {
      input.className = "jupyter-button timlab-button";
      input.addEventListener("click", () => send([[input.textContent]]));
      return [input];
    }
    input.addEventListener("input", () => (input.dataset.typed = "yes"));
    input.addEventListener("change", () => send([[input.value]]));
    input.addEventListener("paste", (event) => {
      const text = event.clipboardData.getData("text/plain").replace(/\r?\n$/, "");
      if (!/[\t\n]/.test(text)) return;
      event.preventDefault();
      send(text.split(/\r?\n/).map((line) => line.split("\t")));
    });
    input.addEventListener("keydown", (event) => {
      event.stopPropagation();
      if (event.key === "Escape") settle(i, column);
      if (event.key === "Enter" && cell.numeric) {
        event.preventDefault();
        moveDown(input, i, column);
      }
    });
    if (!cell.hints) return [input];
    const list = make("datalist", { id: `timlab-${Math.random().toString(36).slice(2)}` });
    input.setAttribute("list", list.id);
    return [input, list];
  }

  function moveDown(input, i, column) {
    const below = cells[i + 1]?.[column];
    const { first, rows, size } = view();
    input.blur();
    if (below) {
      below.focus();
      below.select?.();
    } else if (first + rows.length < size) {
      awaited = { first: first + rows.length, column };
      Object.assign(waiting, { value: "", inputMode: input.inputMode }).focus({ preventScroll: true });
      turn(1);
    }
  }

  function arrive() {
    if (awaited?.first !== view().first) return;
    const { first, column } = awaited;
    const lines = waiting.value.split("\n");
    const begun = lines.pop();
    awaited = null;
    if (lines.length) {
      const block = lines.map((text, i) => [text || (cells[i]?.[column].value ?? "")]);
      model.send({ type: "edit", row: first, column, block });
    }
    const input = cells[lines.length]?.[column];
    if (document.activeElement !== waiting || input?.tagName !== "INPUT") return;
    input.focus();
    input.select();
    if (begun) document.execCommand("insertText", false, begun); // As if typed, so `change` follows.
  }

  // A cell is replaced only when it comes to stand for something else. That keeps the focus, and
  // whatever is being typed while the kernel answers an earlier edit.
  function lay(line, cell, i, j, meaning) {
    const box = line.cells[j] ?? line.insertCell();
    const plain = typeof cell === "string";
    const kind = plain || [cell.choices, cell.hints, cell.button].map(Boolean);
    const key = JSON.stringify([meaning, kind]);
    if (box.key !== key) {
      // Text left in a cell belongs to its row after a turn of the page, and to none otherwise.
      if (box.firstChild && box.first === view().first) box.firstChild.retired = true;
      box.firstChild?.blur?.();
      box.key = key;
      box.first = view().first;
      box.options = box.className = "";
      box.replaceChildren(...(plain ? [] : control(cell, i, j)));
    }
    const options = cell.choices ?? cell.hints;
    if (options && box.options !== JSON.stringify(options)) {
      box.options = JSON.stringify(options);
      box.lastChild.replaceChildren(...options.map((option) => new Option(option, option)));
      if (cell.choices) delete box.firstChild.dataset.typed;
    }
    return plain ? box : box.firstChild;
  }

  function build({ header, rows, first }) {
    head.replaceChildren(...header.map((textContent) => make("th", { textContent })));
    while (body.rows.length > rows.length) body.deleteRow(-1);
    cells = rows.map((row, i) => {
      const line = body.rows[i] ?? body.insertRow();
      const name = typeof row[0] === "string" ? row[0] : null;
      while (line.cells.length > row.length) line.deleteCell(-1);
      return row.map((cell, j) => {
        const element = lay(line, cell, i, j, [first, name, header[j]]);
        line.cells[j].dataset.label = header[j];
        return element;
      });
    });
  }

  function settle(i, j) {
    delete cells[i][j].dataset.typed;
    cells[i][j].removeAttribute("aria-invalid");
    draw();
  }

  function draw() {
    const { title, header, rows, first, size } = view();
    build(view());
    table.setAttribute("aria-label", title);
    rows.forEach((row, i) =>
      row.forEach((cell, j) => {
        const element = cells[i][j];
        if (typeof cell === "string") {
          element.textContent = cell;
          element.classList.toggle("timlab-number", isNumber(cell));
          return;
        }
        if (cell.button) {
          element.textContent = cell.text;
          return;
        }
        if (!element.dataset.typed && element.value !== cell.text) {
          element.value = cell.text;
          if (element === document.activeElement) element.select?.();
        }
        element.classList.toggle("timlab-assumed", Boolean(cell.assumed));
        const longest = Math.max(cell.numeric ? 4 : 8, cell.placeholder?.length ?? 0, ...rows.map((other) => other[j].text?.length ?? 0));
        if (!cell.choices) element.size = Math.min(cell.numeric ? 7 : 32, longest + 1);
        if (!cell.choices) element.placeholder = cell.placeholder ?? "";
        if (cell.numeric) element.inputMode = "decimal";
        element.classList.toggle("timlab-wrong", Boolean(cell.wrong));
        element.title = cell.assumed ? "Assumed, not measured" : "";
        element.setAttribute("aria-label", `${row[0].text ?? row[0]}: ${header[j]}`);
      }),
    );
    pager.hidden = rows.length === size;
    position.textContent = `${first + 1}–${first + rows.length} of ${size}`;
    back.disabled = first === 0;
    forward.disabled = first + rows.length >= size;
  }

  model.on("change:view", () => {
    // Refused text gives way once the table changes, so that it never hides a real value.
    for (const input of table.querySelectorAll("[aria-invalid]")) {
      delete input.dataset.typed;
      input.removeAttribute("aria-invalid");
    }
    draw();
    arrive();
  });
  model.on("msg:custom", ({ accepted, row, column }) => {
    const i = row - view().first;
    const input = cells[i]?.[column];
    if (!input || (input.tagName === "INPUT" && input.value !== input.dataset.sent)) return;
    // Refused text stays in its cell, marked, to be corrected.
    if (accepted || input.tagName !== "INPUT") settle(i, column);
    else input.setAttribute("aria-invalid", "true");
  });
  draw();
  scroller.append(table);
  pager.append(back, position, forward);
  el.classList.add("timlab-table");
  el.append(scroller, waiting, pager);
}

export default { render };
