// One cage's card. Names reach the page only as text.

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Buttons are left alone while they are the same, so that none vanishes under a finger.
function offer(box, actions) {
  const labels = JSON.stringify(actions.map(([label]) => label));
  if (box.dataset.labels !== labels) box.replaceChildren(...actions.map(([label]) => element("button", {}, label)));
  box.dataset.labels = labels;
  actions.forEach(([, action], index) => (box.children[index].onclick = action));
}

class CellView {
  constructor(row, cell, ledger, checks, { commit, enter }) {
    Object.assign(this, { row, cell, ledger, checks });
    this.input = element("input", { autocomplete: "off", enterKeyHint: "next", maxLength: 500 });
    if (cell.kind !== "note") this.input.inputMode = cell.kind === "count" ? "numeric" : "decimal";
    this.message = element("p");
    this.message.setAttribute("aria-live", "polite");
    this.buttons = element("div", { className: "buttons" });
    this.box = element("div", {}, element("label", {}, cell.label, this.input), this.message, this.buttons);
    this.input.oninput = () => {
      ledger.keepDraft(row, cell.column, this.input.value);
      ledger.changed();
    };
    if (cell.kind !== "note") this.input.onfocus = () => this.input.select();
    this.input.onblur = commit;
    this.input.addEventListener("keydown", ({ key }) => key === "Enter" && enter(this));
    this.choose = (value) => {
      ledger.keepDraft(row, cell.column, null);
      ledger.add(row, cell.column, value, ledger.standing(row, cell.column), true);
      commit();
    };
  }

  update() {
    const { row, cell, ledger, input } = this;
    const draft = ledger.draft(row, cell.column);
    // While a number is being typed, such as "," of ",5", it is too early to complain.
    if (draft !== undefined && document.activeElement === input && !this.isJudged) return;
    this.isJudged = false;
    const values = ledger.values(row, cell.column);
    const shared = cell.kind !== "note" && values.length === 1 ? values[0] : "";
    const text = draft ?? ledger.own(row, cell.column)[0]?.value ?? shared;
    if (input.value !== text) {
      input.value = text;
      if (document.activeElement === input) input.select(); // Typing mustn't add to another's count.
    }
    this.problem = this.checks.problem(row, cell);
    this.box.className = `cell ${this.problem?.kind ?? ""}`;
    const message = this.problem?.text ?? this.#fromOthers();
    if (this.message.textContent !== message) this.message.textContent = message;
    offer(this.buttons, this.#actions(values));
  }

  #fromOthers() {
    const entries = this.ledger.standing(this.row, this.cell.column);
    const others = entries.filter((entry) => entry.device !== this.ledger.device);
    return others.map(({ who, value }) => `From ${who}: ${value}`).join(" · ");
  }

  #actions(values) {
    if (this.problem?.kind === "unlikely") return [[`Keep ${values[0]}`, () => this.choose(values[0])]];
    if (this.problem?.kind !== "conflict") return [];
    const choices = this.ledger.choices(this.row, this.cell.column);
    return choices.map(({ value, text }) => [`Use ${text}`, () => this.choose(value)]);
  }
}

// Fills `box`, and gives the views of its cells.
function drawCard(box, row, card, ledger, checks, actions) {
  const views = card.cells.map((cell) => new CellView(row, cell, ledger, checks, actions));
  const extras = views.filter(({ cell }) => !cell.is_needed);
  const summary = extras.length > 1 ? "Notes, and species that weren't stocked" : "Notes";
  const isFilled = ({ cell }) => ledger.values(row, cell.column).length || ledger.draft(row, cell.column);
  box.replaceChildren(
    element(
      "div",
      {},
      element("h1", {}, `Cage ${card.cage}`),
      element("p", { className: "site" }, card.site),
      element("p", {}, card.treatment),
    ),
    ...views.filter(({ cell }) => cell.is_needed).map((view) => view.box),
    element("details", { open: extras.some(isFilled) }, element("summary", {}, summary), ...extras.map((view) => view.box)),
  );
  return views;
}
