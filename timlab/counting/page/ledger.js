// What has been typed, here and on other devices, kept in the browser's storage.
//
// Each entry has a key of its own, so two tabs never overwrite each other. entries.py describes an
// entry, and the rule for which ones stand. A draft is text that is still being typed.

const newId = () =>
  [...crypto.getRandomValues(new Uint8Array(8))].map((x) => x.toString(16).padStart(2, "0")).join("");

class Ledger {
  isStored = true;
  drafts = new Map(); // By "row:column".
  #records = new Map(); // By id: { entry, isSaved }.
  #cells = new Map(); // By "row:column": every entry.
  #prefix;

  constructor(id, changed) {
    this.#prefix = `timlab-counting:${id}:`;
    this.changed = changed;
    this.device = this.setting("device") ?? newId();
    this.keepSetting("device", this.device);
    for (const key of this.#keys()) {
      if (key.startsWith("entry:")) this.#remember(this.setting(key));
      if (key.startsWith("draft:")) this.drafts.set(key.slice("draft:".length), this.setting(key));
    }
    addEventListener("storage", ({ key, newValue }) => {
      if (!key?.startsWith(`${this.#prefix}entry:`) || !newValue) return;
      this.#remember(JSON.parse(newValue));
      changed();
    });
  }

  #keys() {
    try {
      const own = Object.keys(localStorage).filter((key) => key.startsWith(this.#prefix));
      return own.map((key) => key.slice(this.#prefix.length));
    } catch {
      return [];
    }
  }

  setting(name) {
    try {
      return JSON.parse(localStorage.getItem(this.#prefix + name));
    } catch {
      return null;
    }
  }

  keepSetting(name, value) {
    try {
      if (value === null) localStorage.removeItem(this.#prefix + name);
      else localStorage.setItem(this.#prefix + name, JSON.stringify(value));
    } catch {
      this.isStored = false;
    }
  }

  #remember(record) {
    if (!record?.entry) return;
    const { entry } = record;
    const place = `${entry.row}:${entry.column}`;
    if (!this.#records.has(entry.id)) this.#cells.set(place, [...(this.#cells.get(place) ?? []), entry]);
    this.#records.set(entry.id, record);
  }

  #keep(entry, isSaved) {
    if (this.#records.get(entry.id)?.isSaved === isSaved) return;
    this.keepSetting(`entry:${entry.id}`, { entry, isSaved });
    this.#remember({ entry, isSaved });
  }

  draft(row, column) {
    return this.drafts.get(`${row}:${column}`)?.text;
  }

  keepDraft(row, column, text) {
    const place = `${row}:${column}`;
    const draft = text === null ? null : { row, column, text };
    if (draft) this.drafts.set(place, draft);
    else this.drafts.delete(place);
    this.keepSetting(`draft:${place}`, draft);
  }

  standing(row, column) {
    const entries = this.#cells.get(`${row}:${column}`) ?? [];
    const replaced = new Set(entries.flatMap((entry) => entry.replaces));
    return entries.filter((entry) => entry.value && !replaced.has(entry.id));
  }

  own(row, column) {
    return this.standing(row, column).filter((entry) => entry.device === this.device);
  }

  values(row, column) {
    return [...new Set(this.standing(row, column).map((entry) => entry.value))];
  }

  // For each value in a cell, the same with who typed it.
  choices(row, column) {
    const entries = this.standing(row, column);
    return this.values(row, column).map((value) => {
      const names = entries.filter((entry) => entry.value === value).map((entry) => entry.who);
      return { value, text: `${value} (${names.join(", ")})` };
    });
  }

  add(row, column, value, replaced, isConfirmed = false) {
    const who = this.setting("who") || `phone ${this.device.slice(0, 4)}`;
    const replaces = replaced.map((entry) => entry.id);
    const entry = { id: newId(), device: this.device, who, time: Date.now(), row, column, value, replaces };
    this.#keep({ ...entry, is_confirmed: isConfirmed }, false);
  }

  get waiting() {
    const unsaved = [...this.#records.values()].filter((record) => !record.isSaved);
    return unsaved.map((record) => record.entry).sort((a, b) => a.time - b.time);
  }

  // If these are the server's whole log, whatever it lacks is to be sent again.
  receive(entries, isWholeLog) {
    const logged = new Set(entries.map((entry) => entry.id));
    for (const { entry } of isWholeLog ? this.#records.values() : []) {
      if (!logged.has(entry.id)) this.#keep(entry, false);
    }
    for (const entry of entries) this.#keep(entry, true);
  }
}
