// The content script in the page's own world, where it can wrap getUserMedia. It has no access to
// the extension: isolated-world.js sends it the options, and asks it for the status.

import { Interceptor } from "../microphone/interceptor.js";
import { acceptChannel } from "./channel.js";

if (navigator.mediaDevices) {
  let builtUrl = "";
  /** @type {typeof import("../microphone/engine.js") | undefined} */
  let engine;
  const importEngine = async () => {
    const { default: createEngine } = await import(`${builtUrl}engine.js`);
    return (engine ??= createEngine(builtUrl));
  };
  /** @type {MessagePort | undefined} */
  let channel;
  const report = () => channel?.postMessage(interceptor.status());
  const interceptor = new Interceptor({ importEngine, onChange: report });

  acceptChannel().then((port) => {
    channel = port;
    port.onmessage = ({ data }) => {
      if (data === "report") return report();
      builtUrl = data.builtUrl;
      interceptor.configure(data.options, data.isActive);
    };
  });
}
