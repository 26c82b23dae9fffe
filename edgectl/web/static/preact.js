// Preact, its hooks, and htm's templates. What stands in a `${}` is never parsed as markup.

import htm from "./vendor/htm.js";
import { h, render } from "./vendor/preact.js";

export * from "./vendor/hooks.js";
export { createContext, Fragment } from "./vendor/preact.js";

export const html = htm.bind(h);
export const mount = (page) => render(page, document.getElementById("page"));
