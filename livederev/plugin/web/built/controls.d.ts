// What plugin/browser.py writes as controls.js.

export interface Control {
  name: string;
  minValue: number;
  maxValue: number;
  defaultValue: number;
  /** The default with `deep`. */
  deepDefault: number;
  isSwitch: boolean;
}

/** In the order in which the kernels take them. */
export const CONTROLS: Control[];
/** It holds the version, so that two versions can share a context. */
export const PROCESSOR_NAME: string;
