// Why the browser could not decode a file, judged by its contents, and what to do about it.

import { isMp4, soundTracks } from "./mp4.js";
import { isCompressedWav } from "./wav.js";

const CONVERT =
  "Convert it to FLAC or an uncompressed WAV, or use the command livederev process, which reads it.";
const COPY_AGAIN = "Copy or export it again from where it came.";

/** @type {Record<string, string>} By an MP4's sample entry. */
const CODECS = {
  alac: "Apple Lossless (ALAC)",
  "ac-3": "Dolby Digital",
  "ec-3": "Dolby Digital Plus",
  samr: "AMR",
};
const ENCRYPTED_CODECS = ["enca", "drms", "aavd"];

const SIGNATURE_BYTES = 12;
/** @param {string} format */
const unsupported = (format) => `this browser cannot decode ${format}. ${CONVERT}`;
/** @param {string} format */
const damaged = (format) => `it is a damaged or incomplete ${format}. ${COPY_AGAIN}`;
/** @param {string} format */
const undecodable = (format) =>
  `this ${format} file is damaged, or has no sound that this browser can decode. ` +
  "If it plays elsewhere, convert it to FLAC or use the command livederev process.";

/** @type {[RegExp, string][]} By the first bytes, as a file's name may mislead. */
const BY_SIGNATURE = [
  [/^RIFF....WAVE/s, damaged("WAV")],
  [/^fLaC/, damaged("FLAC")],
  [/^ID3/, damaged("MP3")],
  [/^FORM....AIF[FC]/s, unsupported("AIFF")],
  [/^caff/, unsupported("CAF")],
  [/^#!AMR/, unsupported("AMR")],
  [/^0&\xb2u/, unsupported("Windows Media")],
  [/^RIFF....AVI /s, unsupported("AVI")],
  [/^OggS/, undecodable("Ogg")],
  [/^.E\xdf\xa3/s, undecodable("Matroska or WebM")],
];

/**
 * A cause and a remedy, to follow "cannot be opened:".
 * @param {File} file
 */
export async function diagnose(file) {
  if (!file.size) return `it is empty. ${COPY_AGAIN}`;
  if (await isMp4(file)) return diagnoseMp4(file);
  if (await isCompressedWav(file)) return unsupported("this compressed WAV");
  const bytes = new Uint8Array(await file.slice(0, SIGNATURE_BYTES).arrayBuffer());
  const signature = String.fromCharCode(...bytes);
  return (
    BY_SIGNATURE.find(([pattern]) => pattern.test(signature))?.[1] ??
    "its contents are not sound in any format that this page knows. " +
      "If it plays elsewhere, export it from there as WAV or FLAC."
  );
}

/** @param {File} file */
async function diagnoseMp4(file) {
  const tracks = await soundTracks(file);
  if (!tracks) return damaged("MP4, M4A or MOV");
  if (!tracks.length) return "it has no sound track. Choose a file with sound.";
  const [{ codec }] = tracks;
  if (ENCRYPTED_CODECS.includes(codec)) return "it is encrypted. Choose an unprotected copy.";
  return codec in CODECS ? unsupported(CODECS[codec]) : undecodable("MP4, M4A or MOV");
}
