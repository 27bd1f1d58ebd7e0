// The browser's storage: a copy of each lab's work, and the values typed since.

import { isTypedKey } from "./pending.js";

const WORK = "timlab:work:";
const MOST_KEPT = 8;

export const workKey = (owner) => WORK + owner;

function readAll(isWanted) {
  const records = [];
  try {
    for (const key of Object.keys(localStorage).filter(isWanted)) {
      try {
        records.push({ time: 0, ...JSON.parse(localStorage.getItem(key)), key });
      } catch {
        // One damaged record mustn't hide the others.
      }
    }
  } catch {
    // Storage is switched off; writing says so.
  }
  return records.sort((a, b) => b.time - a.time);
}

const readCopies = () => readAll((key) => key.startsWith(WORK));

// Oldest first, except that a copy which unsaved values depend on is the last to go.
function spareCopies(own) {
  const needed = new Set(readAll(isTypedKey).map((record) => workKey(record.owner)));
  return readCopies()
    .filter((copy) => copy.key !== own)
    .map(({ key }) => ({ key, isNeeded: needed.has(key) }))
    .reverse()
    .sort((a, b) => a.isNeeded - b.isNeeded);
}

function put(key, text) {
  try {
    if (text === null) localStorage.removeItem(key);
    else localStorage.setItem(key, text);
    return true;
  } catch {
    return false;
  }
}

export const remove = (key) => put(key, null);

// Drops other labs' copies until the record fits. If it never does, they are all put back.
export function write(key, record, owner) {
  if (!record) return remove(key);
  const text = JSON.stringify({ ...record, time: Date.now(), page: location.pathname });
  if (put(key, text)) return true;
  const dropped = [];
  for (const old of spareCopies(workKey(owner))) {
    dropped.push([old.key, localStorage.getItem(old.key)]);
    remove(old.key);
    if (put(key, text)) return true;
  }
  for (const [oldKey, oldText] of dropped) put(oldKey, oldText);
  return false;
}

export function dropSurplus(owner) {
  const spare = spareCopies(workKey(owner));
  const surplus = spare.slice(0, Math.max(0, spare.length + 1 - MOST_KEPT));
  for (const old of surplus) if (!old.isNeeded) remove(old.key);
}

// What earlier visits to this address left, newest first: { keys, time, copy, values } for each lab.
// A notebook's kernel outlives a reload, so the lab of `owner` needs its values but not its copy.
export function leftBehind(owner, before) {
  const labs = new Map();
  const labOf = (record, name) => {
    if (!labs.has(name)) labs.set(name, { keys: [], time: 0, values: [], isOwn: name === workKey(owner) });
    const lab = labs.get(name);
    lab.keys.push(record.key);
    lab.time = Math.max(lab.time, record.time);
    return lab;
  };
  const isEarlier = (record) => record.page === location.pathname && record.time < before;
  for (const copy of readCopies().filter(isEarlier)) {
    if (copy.key !== workKey(owner)) labOf(copy, copy.key).copy = copy;
  }
  for (const record of readAll(isTypedKey).filter(isEarlier)) {
    if (record.loaded === performance.timeOrigin) continue;
    const { values } = labOf(record, workKey(record.owner));
    values.push(...record.values);
    values.sort((a, b) => a.time - b.time);
  }
  return [...labs.values()].sort((a, b) => b.time - a.time);
}
