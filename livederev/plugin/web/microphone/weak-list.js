/**
 * A list that does not keep its items alive. The browser frees a track or a connection that the
 * page drops without stopping it, and we must not prevent that.
 * @template {object} Item
 */
export class WeakList {
  /** @type {WeakRef<Item>[]} */
  #references = [];
  #isInUse;

  /** @param {(item: Item) => boolean} isInUse Once this is false, the item is forgotten. */
  constructor(isInUse) {
    this.#isInUse = isInUse;
  }

  /** @param {Item} item */
  add(item) {
    if (!this.items().includes(item)) this.#references.push(new WeakRef(item));
  }

  items() {
    this.#references = this.#references.filter((reference) => {
      const item = reference.deref();
      return item && this.#isInUse(item);
    });
    return this.#references.flatMap((reference) => reference.deref() ?? []);
  }
}
