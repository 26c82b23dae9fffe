// The browser's language, and texts in it. The catalogues are texts/LANGUAGE/AREA.json.

const SUPPORTED = /^(en|de|nl)(-[A-Z]{2})?(?![a-z])/i;

const wanted = navigator.languages.map((tag) => tag.match(SUPPORTED)?.[0]).find(Boolean);
const catalogue = wanted && !/^en/i.test(wanted) ? await fetchCatalogue(wanted) : {};

/** The language with its region, which decides how numbers and dates are written. */
export const locale = (catalogue && wanted) ?? "en-GB";
document.documentElement.lang = locale;

const translations = new Map(Object.entries(catalogue ?? {}));
const plurals = new Intl.PluralRules(locale);
const numbers = new Intl.NumberFormat(locale);

function fetchCatalogue(tag) {
  return fetch(new URL(`texts/${tag.slice(0, 2).toLowerCase()}.json`, import.meta.url))
    .then((response) => (response.ok ? response.json() : null))
    .catch(() => null);
}

/**
 * An English text in the reader's language, with each `{name}` filled in from `values`.
 * In "{count} outlet | {count} outlets", `count` picks the singular or the plural.
 * The result is a string, or a list of children if a value is an element.
 */
export function t(english, values = {}) {
  const forms = (translations.get(english) ?? english).split(" | ");
  const form = plurals.select(values.count) === "one" ? forms[0] : forms.at(-1);
  const parts = form
    .split(/\{(\w+)\}/)
    .map((part, at) => (at % 2 ? values[part] : part))
    .map((part) => (typeof part === "number" ? numbers.format(part) : (part ?? "")));
  return parts.some((part) => typeof part === "object") ? parts : parts.join("");
}
