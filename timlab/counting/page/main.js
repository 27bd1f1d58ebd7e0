// The page: paging through the cards, and saying what is saved.

const MOST_TO_CHECK = 4;
const byId = (id) => document.getElementById(id);
const counting = JSON.parse(byId("cards").textContent);
const { cards } = counting;
const ledger = new Ledger(counting.id, update);
const checks = new Checks(counting, ledger);
const sync = counting.is_served ? new Sync(ledger) : null;
let current = 0;
let views = [];

// Drafts become entries. One that can't be read stays a draft, and its cell says why.
function commit() {
  for (const { row, column, text } of [...ledger.drafts.values()]) {
    const { value } = readTyped(cards[row].cells.find((cell) => cell.column === column), text);
    if (value === undefined) continue;
    const own = ledger.own(row, column);
    const isChanged = own.length ? own.some((entry) => entry.value !== value) : value !== "";
    if (isChanged) ledger.add(row, column, value, own);
    ledger.keepDraft(row, column, null);
  }
  for (const view of views) view.isJudged = true;
  update();
  if (ledger.waiting.length) sync?.run();
}

// Commits, and says whether that raised nothing new, which must be seen before the card is left.
function commitsCleanly() {
  const typed = views.filter((view) => ledger.draft(current, view.cell.column) !== undefined);
  const before = typed.map((view) => view.problem?.text);
  commit();
  const queried = typed.find((view, index) => view.problem && view.problem.text !== before[index]);
  queried?.box.scrollIntoView({ block: "nearest" });
  return !queried;
}

function show(row) {
  const wasTyping = views.some((view) => view.input === document.activeElement);
  for (const view of views) view.input.onblur = null;
  current = Math.max(0, Math.min(row, cards.length - 1));
  ledger.keepSetting("card", current);
  views = drawCard(byId("card"), current, cards[current], ledger, checks, { commit, enter });
  commit();
  scrollTo(0, 0);
  if (wasTyping) views.find((view) => view.cell.is_needed && !view.input.value)?.input.focus();
}

function enter(view) {
  if (!commitsCleanly()) return;
  const next = views.slice(views.indexOf(view) + 1).find(({ cell }) => cell.is_needed);
  if (next) next.input.focus();
  else if (current < cards.length - 1) show(current + 1);
}

function update() {
  for (const view of views) view.update();
  const toCheck = [];
  let finished = 0;
  cards.forEach((card, row) => {
    const isTyping = row === current && views.some((view) => view.input === document.activeElement);
    const problems = isTyping ? views.map((view) => view.problem) : card.cells.map((cell) => checks.problem(row, cell));
    const problem = problems.find(Boolean);
    const isFinished = card.cells.every((cell) => !cell.is_needed || ledger.values(row, cell.column).length === 1);
    if (isFinished) finished += 1;
    if (problem && row !== current) {
      toCheck.push([`Cage ${card.cage}: ${problem.kind === "conflict" ? "counts differ" : "check"}`, () => show(row)]);
    }
    let label = `Cage ${card.cage}`;
    if (problem || isFinished) label += problem ? " ?" : " ✓";
    const option = byId("cages").options[row];
    if (option.text !== label) option.text = label;
  });
  offer(byId("to-check"), toCheck.slice(0, MOST_TO_CHECK));
  if (byId("cages") !== document.activeElement) byId("cages").selectedIndex = current;
  byId("previous").disabled = current === 0;
  byId("next").textContent = current === cards.length - 1 ? "Done" : "Next";
  byId("progress").textContent = `${finished} of ${cards.length} counted`;
  sayWhatIsSaved();
}

function sayWhatIsSaved() {
  const unsent = sync ? ledger.waiting.map(({ row, column }) => `${row}:${column}`) : [];
  const waiting = new Set([...unsent, ...ledger.drafts.keys()]).size;
  let status = sync ? "All saved" : "All saved here";
  let trouble = sync?.trouble ?? "";
  if (!ledger.isStored) {
    trouble = "This browser can't store values, so closing the page loses any that are waiting. Download the counts first.";
    if (!sync) status = "Not saved";
  }
  if (waiting) status = `${waiting} waiting`;
  if (byId("status").textContent !== status) byId("status").textContent = status;
  document.querySelector("header").className = waiting || trouble ? "waiting" : "";
  byId("trouble").textContent = trouble;
  byId("trouble").hidden = !trouble;
}

document.title = `Counting ${counting.title}`;
byId("title").textContent = sync ? counting.title : `${counting.title}. When you have finished, download the counts, and upload them in timlab's Data step.`;
for (const [row, card] of cards.entries()) {
  if (card.site !== cards[row - 1]?.site) byId("cages").append(element("optgroup", { label: card.site }));
  byId("cages").lastChild.append(element("option"));
}
byId("cages").onchange = () => {
  const row = byId("cages").selectedIndex;
  byId("cages").blur();
  show(row);
};
byId("previous").onclick = () => commitsCleanly() && show(current - 1);
byId("next").onclick = () => {
  if (!commitsCleanly()) return;
  if (current < cards.length - 1) show(current + 1);
  else document.activeElement.blur();
};
// The keypad stays open, and no button moves between the press and the release.
addEventListener("mousedown", (event) => event.target.closest("button") && event.preventDefault());
byId("who").value = ledger.setting("who") ?? "";
byId("who").oninput = () => ledger.keepSetting("who", oneLine(byId("who").value));
byId("download").onclick = () => {
  commit();
  downloadSheet(counting, ledger);
};
document.addEventListener("visibilitychange", commit);
show(ledger.setting("card") ?? 0);
if (sync) {
  byId("reopening").hidden = Boolean(navigator.serviceWorker);
  sync.run();
  keepPageOffline().catch(() => {}); // It fails offline, and the copy from before remains.
}
