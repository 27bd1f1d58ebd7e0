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
  waiting.addEventListener("input", () => announceWaiting(true));
  waiting.addEventListener("change", () => announceWaiting(false));
  waiting.setAttribute("aria-hidden", "true");
  back.addEventListener("click", () => turn(-1));
  forward.addEventListener("click", () => turn(1));

  // A row is named by the plain cells that it starts with, or else by its first cell.
  function placeOf(i, column) {
    const { title, header, rows, first } = view();
    const plain = rows[i].findIndex((cell) => typeof cell !== "string");
    const row = rows[i].slice(0, Math.max(1, plain)).map((cell, j) => [header[j], cell.text ?? cell]);
    return { table: title, row, index: first + i, columns: header.slice(column) };
  }

  // For typing.js, which keeps the value until it is saved.
  function announce(source, place, block, { draft = false, elements = [source] } = {}) {
    const columns = place.columns.slice(0, Math.max(...block.map((row) => row.length)));
    const names = place.row.filter(([, text]) => text).map(([heading, text]) => (isNumber(text) ? `${heading} ${text}` : text));
    const label = `${names.join(", ") || "New row"}: ${columns.join(" | ")}`;
    const onwards = block.length > 1 ? ", and downwards" : "";
    const detail = { place: { ...place, columns }, label: label + onwards, block, draft, elements };
    source.dispatchEvent(new CustomEvent("timlab-typed", { detail }));
  }

  // Shows a block before the kernel has answered, and gives the boxes that it covers.
  function spread(block, top, left) {
    const covered = [];
    block.forEach((texts, i) =>
      texts.forEach((text, j) => {
        const input = cells[top + i]?.[left + j];
        if (input?.tagName !== "INPUT") return;
        input.value = text;
        covered.push(input);
      }),
    );
    return covered;
  }

  function control(cell, i, column) {
    const input = make(cell.button ? "button" : cell.choices ? "select" : "input");
    const row = view().first + i;
    const send = (block, elements) => {
      if (input.retired) return;
      input.dataset.sent = input.value;
      if (!cell.button && !cell.tick) announce(input, input.place, block, { elements });
      model.send({ type: "edit", row, column, block });
    };
    if (cell.button) {
      input.className = "jupyter-button timlab-button";
      input.addEventListener("click", () => send([[input.textContent]]));
      return [input];
    }
    if (cell.tick) {
      input.type = "checkbox";
      input.addEventListener("change", () => {
        input.dataset.typed = "yes"; // The answer to an earlier tick must leave this one alone.
        send([[input.checked ? "yes" : ""]]);
      });
      return [input];
    }
    input.addEventListener("input", () => {
      input.dataset.typed = "yes";
      announce(input, input.place, [[input.value]], { draft: true });
    });
    input.addEventListener("change", () => send([[input.value]]));
    input.addEventListener("paste", (event) => {
      const text = event.clipboardData.getData("text/plain").replace(/\r?\n$/, "");
      if (!/[\t\n]/.test(text)) return;
      event.preventDefault();
      const block = text.split(/\r?\n/).map((line) => line.split("\t"));
      send(block, spread(block, i, column));
    });
    input.addEventListener("keydown", (event) => {
      event.stopPropagation();
      if (event.key === "Escape") {
        input.dispatchEvent(new CustomEvent("timlab-untyped"));
        // A value that has been sent can't be taken back, even if it is yet to arrive.
        if (input.classList.contains("timlab-unsaved")) input.value = input.dataset.sent;
        else settle(i, column);
      }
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
      awaited = { first: first + rows.length, column, above: input.place };
      Object.assign(waiting, { value: "", inputMode: input.inputMode }).focus({ preventScroll: true });
      turn(1);
    }
  }

  // The next page's rows have no names yet, so these are counted on from the last row in sight.
  function announceWaiting(draft) {
    if (!awaited) return;
    const lines = waiting.value.replace(/\n$/, "").split("\n");
    announce(waiting, awaited.above, [[null], ...lines.map((text) => [text || null])], { draft });
  }

  function arrive() {
    if (awaited?.first !== view().first) return;
    const { first, column } = awaited;
    const lines = waiting.value.split("\n");
    const begun = lines.pop();
    awaited = null;
    if (lines.length) {
      const block = lines.map((text, i) => [text || (cells[i]?.[column].value ?? "")]);
      announce(waiting, placeOf(0, column), block, { elements: spread(block, 0, column) });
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
    const kind = plain || [cell.choices, cell.hints, cell.button, cell.tick].map(Boolean);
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
        element.setAttribute("aria-label", `${row[0].text ?? row[0]}: ${header[j]}`);
        if (cell.tick) {
          if (!element.dataset.typed) element.checked = Boolean(cell.text);
          return;
        }
        element.place = placeOf(i, j);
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
    else {
      input.setAttribute("aria-invalid", "true");
      draw();
    }
  });
  draw();
  scroller.append(table);
  pager.append(back, position, forward);
  el.classList.add("timlab-table");
  el.append(scroller, waiting, pager);
}

export default { render };
