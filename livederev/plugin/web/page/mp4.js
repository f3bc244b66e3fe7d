// Reads the track list of an MP4, M4A or MOV, for what the browser's decoder does not tell.

/**
 * @typedef {object} SoundTrack
 * @property {string} codec The sample entry's four letters, such as "mp4a".
 * @property {number} start Seconds from the start of the earliest picture or sound.
 */

const HEADER_BYTES = 8;
const LARGE_HEADER_BYTES = 16;
/** Bounds the search through a broken file. */
const MAX_BOXES = 1024;
/** An edit's media time when it plays nothing, which is how a track starts late. */
const EMPTY_EDIT = -1;
/** Old QuickTime files have no "ftyp". */
const FIRST_BOXES = ["ftyp", "moov", "mdat", "wide", "free"];

/** @param {Blob} file */
export async function isMp4(file) {
  return FIRST_BOXES.includes(await lettersAt(file, 4));
}

/**
 * The first is the one that browsers decode. Undefined if the track list is missing or damaged.
 * @param {Blob} file
 * @returns {Promise<SoundTrack[] | undefined>}
 */
export async function soundTracks(file) {
  try {
    const movie = await find(file, "moov");
    const header = await viewOf(await find(movie, "mvhd"));
    const timescale = header.getUint32(header.getUint8(0) === 1 ? 20 : 12);
    const sounds = [];
    let earliest = Infinity;
    for await (const track of boxes(movie, "trak")) {
      const kind = await lettersAt(await find(track, "mdia", "hdlr"), 8);
      if (kind !== "soun" && kind !== "vide") continue;
      const start = (await leadingGap(track)) / timescale || 0;
      earliest = Math.min(earliest, start);
      if (kind === "vide") continue;
      const codec = await lettersAt(await find(track, "mdia", "minf", "stbl", "stsd"), 12);
      sounds.push({ codec, start });
    }
    return sounds.map(({ codec, start }) => ({ codec, start: start - earliest }));
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

/**
 * The empty edits at the head of a track's edit list, in the movie's timescale.
 * @param {Blob} track
 */
async function leadingGap(track) {
  const list = await viewOf(await find(track, "edts", "elst"));
  if (!list.byteLength) return 0;
  const fieldBytes = list.getUint8(0) === 1 ? 8 : 4;
  const fieldAt = (/** @type {number} */ at) =>
    fieldBytes === 8 ? Number(list.getBigInt64(at)) : list.getInt32(at);
  let gap = 0;
  // Each entry is a duration, a media time, and four bytes of rate.
  for (let at = 8; at < list.byteLength; at += 2 * fieldBytes + 4) {
    if (fieldAt(at + fieldBytes) !== EMPTY_EDIT) break;
    gap += Math.max(0, fieldAt(at));
  }
  return gap;
}

/**
 * The contents of the first box along a path, or an empty blob.
 * @param {Blob} parent
 * @param {string[]} path
 */
async function find(parent, ...path) {
  for (const type of path) parent = (await boxes(parent, type).next()).value ?? new Blob();
  return parent;
}

/**
 * The contents of each whole box of one type.
 * @param {Blob} parent
 * @param {string} type
 */
async function* boxes(parent, type) {
  for (let at = 0, seen = 0; at + HEADER_BYTES <= parent.size && seen < MAX_BOXES; seen++) {
    const header = await viewOf(parent.slice(at, at + LARGE_HEADER_BYTES));
    const isLarge = header.getUint32(0) === 1;
    const headerBytes = isLarge ? LARGE_HEADER_BYTES : HEADER_BYTES;
    const stated = isLarge ? Number(header.getBigUint64(HEADER_BYTES)) : header.getUint32(0);
    const end = stated ? at + stated : parent.size; // 0 stands for all the rest
    if (end < at + headerBytes || end > parent.size) return;
    if ((await lettersAt(parent, at + 4)) === type) yield parent.slice(at + headerBytes, end);
    at = end;
  }
}

/**
 * @param {Blob} blob
 * @param {number} at
 */
const lettersAt = (blob, at) => blob.slice(at, at + 4).text();

/** @param {Blob} blob */
const viewOf = async (blob) => new DataView(await blob.arrayBuffer());
