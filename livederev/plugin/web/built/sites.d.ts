// Written by plugin/extension.py, which also puts these into the manifest.

/** The hosts of each meeting service, by its name. "*." also covers the domain itself. */
export const MEETING_SITES: Record<string, string[]>;
