// What things are called on the pages, and where an outlet is in the API.

import { t } from "./language.js";

const unnamed = (id) => (id === "grid meter" ? t("Grid meter") : id);

/** The display name of a charger or a device, or else its id. */
export const nameOf = ({ names }, id) => (Object.hasOwn(names, id) ? names[id] : unnamed(id));

export const outletPath = ({ charger, outlet }) =>
  `outlets/${encodeURIComponent(charger)}/${outlet}`;
