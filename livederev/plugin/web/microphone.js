// "livederev/microphone". It has its own entry, so that users of createNode do not download it.

import { Interceptor } from "./microphone/interceptor.js";
import { withChanges, DEFAULTS } from "./microphone/options.js";

/** @import * as Public from "./microphone.js" */

/** @type {Public.MicrophoneWrapper | undefined} */
let wrapper;

/** @type {typeof Public.wrapGetUserMedia} */
export function wrapGetUserMedia(options = {}) {
  if (wrapper) wrapper.set(options);
  else wrapper = install(withChanges(DEFAULTS, options));
  return wrapper;
}

/** @param {Required<Public.MicrophoneOptions>} options */
function install(options) {
  if (!globalThis.navigator?.mediaDevices) {
    throw new Error(
      "there is no getUserMedia to wrap. Call this in a page served over https, or from localhost.",
    );
  }
  const events = new EventTarget();
  const interceptor = new Interceptor({
    importEngine: () => import("./microphone/engine.js"),
    onChange: () => events.dispatchEvent(new Event("change")),
  });
  interceptor.configure(options);
  return Object.assign(events, {
    /** @param {Public.MicrophoneOptions} changes */
    set(changes) {
      options = withChanges(options, changes);
      interceptor.configure(options);
    },
    getStatus: () => interceptor.status(),
  });
}
