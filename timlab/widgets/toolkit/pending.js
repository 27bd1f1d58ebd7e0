// Typed values that no recovery copy holds yet, kept in the browser's storage.
//
// A value is { place, label, block }, where `block` is its rows of text and `place` says where they
// go. It is a draft while it is being typed, then sent, then received by the kernel, and it is
// forgotten once a copy that includes it has been stored. One with a `problem` couldn't be put back.
// This module knows neither the page nor the kernel.

const TYPED = "timlab:typed:";

export class Pending {
  values = [];
  #count = 0;

  // `write(key, record)` stores a record, and says whether it could.
  constructor(owner, write) {
    this.key = `${TYPED}${owner}:${Math.random().toString(36).slice(2)}`;
    this.owner = owner;
    this.write = write;
    this.isStored = true;
  }

  // A draft, of which there is one at a time, or else a value that has been sent.
  add(value) {
    const place = JSON.stringify(value.place);
    const isCorrected = (old) =>
      !value.draft && !value.problem && value.place.table && [old, value].every(isSingle) && JSON.stringify(old.place) === place;
    const added = { ...value, id: ++this.#count, time: Date.now() };
    const kept = this.values.filter((old) => !old.draft);
    const corrected = kept.findIndex((old) => isUnsent(old) && isCorrected(old));
    // A correction keeps its turn, since later values may depend on it, as on a new row's name.
    if (corrected < 0) kept.push(added);
    else kept[corrected] = { ...added, time: kept[corrected].time };
    this.#keep(kept);
    return added;
  }

  // The kernel has dealt with these, and the copy numbered `revision` includes what came of them.
  receive(ids, revision) {
    this.#keep(this.values.map((value) => (ids.includes(value.id) ? { ...value, revision } : value)));
  }

  forget(isDone) {
    if (this.values.some(isDone)) this.#keep(this.values.filter((value) => !isDone(value)));
  }

  #keep(values) {
    this.values = values;
    const record = { owner: this.owner, loaded: performance.timeOrigin, values };
    this.isStored = this.write(this.key, values.length ? record : null);
  }
}

const isSingle = ({ block }) => block.length === 1 && block[0].length === 1;

export const isUnsent = (value) => value.revision === undefined && !value.problem;

export const countCells = (values) =>
  values.flatMap((value) => value.block.flat()).filter((text) => text !== null).length;

export const isTypedKey = (key) => key.startsWith(TYPED);
