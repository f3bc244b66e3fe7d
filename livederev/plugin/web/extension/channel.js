// A private channel between a frame's two content scripts. Both run before any script of the page
// and then stop listening, so the page can neither read the channel nor offer one of its own.

const OFFER = "livederev-offer";
const ASK = "livederev-ask";

/** For the isolated world. */
export function offerChannel() {
  const { port1, port2 } = new MessageChannel();
  // The other script cancels the event to say that it has the port.
  const offer = () => !dispatchEvent(new MessageEvent(OFFER, { ports: [port2], cancelable: true }));
  if (!offer()) addEventListener(ASK, offer, { once: true });
  return port1;
}

/**
 * For the page's world. It works whichever of the two scripts runs first.
 * @returns {Promise<MessagePort>}
 */
export function acceptChannel() {
  return new Promise((resolve) => {
    const accept = (/** @type {Event} */ event) => {
      event.preventDefault();
      resolve(/** @type {MessageEvent} */ (event).ports[0]);
    };
    addEventListener(OFFER, accept, { once: true });
    dispatchEvent(new Event(ASK));
  });
}
