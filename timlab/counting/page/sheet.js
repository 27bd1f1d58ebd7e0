// The counts as timlab's own data sheet, in which a conflict is a blank and a note.

function sheetText({ header, rows, cards }, ledger) {
  const filled = cards.map((card, index) => {
    const row = [...rows[index]];
    const remarks = [];
    for (const { column, kind, label } of card.cells) {
      const values = ledger.values(index, column);
      if (kind === "note") {
        // The space stops a spreadsheet from taking it for a formula.
        row[column] = [...values, ...remarks].join("; ").replace(/^[=+\-@]/, " $&");
      } else if (values.length === 1) {
        // With a fourth decimal, 1.125 can't be taken for thousands.
        row[column] = values[0].replace(/^[1-9]\d{0,2}\.\d{3}$/, (text) => `${text}0`);
      } else if (values.length) {
        const either = ledger.choices(index, column).map(({ text }) => text).join(" or ");
        remarks.push(`${label} is left blank, since it is ${either}`);
      }
    }
    return row;
  });
  const quoted = (text) => (/[",;\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  return `\ufeff${[header, ...filled].map((row) => row.map(quoted).join(",")).join("\n")}\n`;
}

function downloadSheet(counting, ledger) {
  const href = URL.createObjectURL(new Blob([sheetText(counting, ledger)], { type: "text/csv" }));
  const name = (ledger.setting("who") || ledger.device.slice(0, 4)).replace(/[^\p{L}\p{N}]+/gu, "-");
  Object.assign(document.createElement("a"), { href, download: `counts-${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
