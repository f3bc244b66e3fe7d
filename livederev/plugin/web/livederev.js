export { createNode } from "./lib/node.js";
export { createProcessor } from "./lib/processor.js";
