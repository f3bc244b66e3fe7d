// Paints the two spectrograms: a stretch of a clip, or the last seconds of a microphone.

import { element } from "./elements.js";
import { COLUMNS_A_SECOND, ROWS } from "./spectrogram.js";

/** @import { Pair } from "./cleaning.js" */

/** From quiet to loud. Brightness rises all the way, so it reads in grey too. */
const COLOURS = [
  [4, 6, 22],
  [58, 26, 112],
  [168, 48, 112],
  [244, 128, 58],
  [253, 246, 178],
];
const SHADES = 256;
const OPAQUE = 255;
const PALETTE = Array.from({ length: SHADES }, (_, shade) => {
  const place = (shade / SHADES) * (COLOURS.length - 1);
  const [low, high] = COLOURS.slice(Math.floor(place));
  return [...low.map((part, n) => part + (high[n] - part) * (place % 1)), OPAQUE];
});
/** With fewer, the trails would be too short to see. So a phone shows a shorter stretch. */
const LEAST_PIXELS_A_SECOND = 70;

const frame = element("pictures", HTMLElement);
const canvases = {
  before: element("before", HTMLCanvasElement),
  after: element("after", HTMLCanvasElement),
};
const SIDES = /** @type {const} */ (["before", "after"]);

/** @type {{shades: Pair<Uint8ClampedArray>, first: number, columns: number} | undefined} */
let painted;

/**
 * Shows the stretch that holds that place, and a line there.
 * @param {Pair<Uint8ClampedArray>} shades
 * @param {number} seconds
 */
export function showPlace(shades, seconds) {
  const all = shades.before.length / ROWS;
  const columns = Math.ceil(all / Math.ceil(all / mostColumns()));
  const column = Math.min(seconds * COLUMNS_A_SECOND, all - 1);
  const first = column - (column % columns);
  if (painted?.shades !== shades || painted.first !== first || painted.columns !== columns) {
    resize(columns);
    for (const side of SIDES) {
      paint(canvases[side], shades[side].subarray(first * ROWS, (first + columns) * ROWS), 0);
    }
    painted = { shades, first, columns };
  }
  frame.classList.toggle("has-place", seconds > 0);
  frame.style.setProperty("--place", `${(100 * (column - first)) / columns}%`);
}

/**
 * Calls back with the place in the clip at which a picture is clicked.
 * @param {(seconds: number) => void} onPlace
 */
export function whenClicked(onPlace) {
  for (const canvas of Object.values(canvases)) {
    canvas.addEventListener("click", ({ offsetX }) => {
      if (!painted) return;
      const column = painted.first + (offsetX / canvas.clientWidth) * painted.columns;
      onPlace(column / COLUMNS_A_SECOND);
    });
  }
}

export function clear() {
  painted = undefined;
  frame.classList.remove("has-place");
  resize(mostColumns());
}

/**
 * Moves a picture to the left, and fills the gap with that column.
 * @param {keyof Pair<unknown>} side
 * @param {Uint8ClampedArray} column
 * @param {number} count
 */
export function scroll(side, column, count) {
  const canvas = canvases[side];
  canvas.getContext("2d")?.drawImage(canvas, -count, 0);
  for (let x = Math.max(0, canvas.width - count); x < canvas.width; x++) paint(canvas, column, x);
}

function mostColumns() {
  return Math.ceil((Math.max(frame.clientWidth, 1) / LEAST_PIXELS_A_SECOND) * COLUMNS_A_SECOND);
}

/** @param {number} width */
function resize(width) {
  for (const side of SIDES) Object.assign(canvases[side], { width, height: ROWS });
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Uint8ClampedArray} shades Whole columns, each from its lowest row.
 * @param {number} left
 */
function paint(canvas, shades, left) {
  const image = new ImageData(shades.length / ROWS, ROWS);
  shades.forEach((shade, n) => {
    const [x, y] = [Math.floor(n / ROWS), ROWS - 1 - (n % ROWS)];
    image.data.set(PALETTE[shade], (y * image.width + x) * PALETTE[shade].length);
  });
  canvas.getContext("2d")?.putImageData(image, left, 0);
}
