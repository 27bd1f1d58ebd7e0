// Reading what is typed, and querying what is unlikely.

const LIKELY_GROWTH = 3; // Times the start.
const LIKELY_SPREAD = 5; // Times, or a fraction of, a weighed start's planned mass.

const oneLine = (text) => text.replace(/[\p{Cc}\p{Cs}]/gu, " ").trim();

// Gives { value }, in the one spelling that the server takes, or else { problem }.
function readTyped(cell, typed) {
  const text = oneLine(typed);
  if (cell.kind === "note" || !text) return { value: text };
  const parts = text.match(/^(?=.*\d)(\d{0,12})(?:[.,](\d{0,12}))?$/);
  if (!parts) return { problem: `“${text}” is not an amount. Type a number such as 12 or 0,5.` };
  const [, whole, decimals = ""] = parts;
  if (cell.kind === "count" && /^[1-9]\d{0,2}$/.test(whole) && decimals.length === 3) {
    return { problem: `“${text}” reads two ways. For thousands, type ${whole}${decimals}.` };
  }
  const fraction = decimals.replace(/0+$/, "");
  return { value: fraction ? `${Number(whole)}.${fraction}` : `${Number(whole)}` };
}

class Checks {
  constructor(counting, ledger) {
    this.counting = counting;
    this.ledger = ledger;
  }

  // The amount at the start, as planned or as weighed, if it is known.
  start(row, cell) {
    if (cell.start_column === null) return null;
    const planned = this.counting.rows[row][cell.start_column];
    const values = planned ? [planned] : this.ledger.values(row, cell.start_column);
    return values.length === 1 ? Number(values[0]) : null;
  }

  // What needs a person's attention in a cell, as { kind, text }, or null.
  problem(row, cell) {
    if (cell.kind === "note") return null;
    const { problem } = readTyped(cell, this.ledger.draft(row, cell.column) ?? "");
    if (problem) return { kind: "unreadable", text: problem };
    const entries = this.ledger.standing(row, cell.column);
    if (this.ledger.values(row, cell.column).length > 1) {
      return { kind: "conflict", text: "These counts differ. Which is right?" };
    }
    if (!entries.length || entries.some((entry) => entry.is_confirmed)) return null;
    const doubt = this.#doubt(row, cell, Number(entries[0].value));
    return doubt ? { kind: "unlikely", text: `${doubt} Is that right?` } : null;
  }

  #doubt(row, cell, value) {
    if (cell.kind === "count" && !Number.isInteger(value)) return `${value} is not a whole number.`;
    if (cell.usual && (value > cell.usual * LIKELY_SPREAD || value < cell.usual / LIKELY_SPREAD)) {
      return `${value} is far from the ${Number(cell.usual.toPrecision(3))} that was planned.`;
    }
    const start = this.start(row, cell);
    if (start === null || value <= start * LIKELY_GROWTH) return null;
    if (start === 0) return "None was stocked in this cage.";
    if (value <= 2 * start * this.#confirmedGrowth(cell)) return null;
    return `${value} is a lot, from ${start} stocked.`;
  }

  // Growth that people have confirmed in two cages, so that aphids aren't queried in every one.
  #confirmedGrowth(cell) {
    const growths = this.counting.cards.flatMap((_, row) => {
      const kept = this.ledger.standing(row, cell.column).find((entry) => entry.is_confirmed);
      const start = kept && this.start(row, cell);
      return start && kept.value > start * LIKELY_GROWTH ? [kept.value / start] : [];
    });
    return growths.sort((a, b) => b - a)[1] ?? 0;
  }
}
