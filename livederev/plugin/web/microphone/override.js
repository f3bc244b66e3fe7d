// Replaces members of the browser's prototypes. Overrides on an instance would not do: a clone
// loses them, and libraries call `prototype.method.call(track)`.

/**
 * `native` calls the browser's own member on the same object, by default with the same arguments.
 * @template Self
 * @typedef {(self: Self, args: any[], native: (args?: any[]) => any) => unknown} Replacement
 */

/**
 * Does nothing where the browser lacks that member.
 * @template {object} Self
 * @param {Self | undefined} prototype
 * @param {string} name
 * @param {"value" | "get" | "set"} part "value" for a method.
 * @param {Replacement<Self>} replacement
 */
export function override(prototype, name, part, replacement) {
  const descriptor = prototype && Object.getOwnPropertyDescriptor(prototype, name);
  if (!prototype || !descriptor?.[part]) return;
  // A proxy keeps the function's name and length, and still prints as native code.
  const proxy = new Proxy(descriptor[part], {
    apply: (original, self, args) =>
      replacement(self, args, (others = args) => Reflect.apply(original, self, others)),
  });
  Object.defineProperty(prototype, name, { ...descriptor, [part]: proxy });
}
