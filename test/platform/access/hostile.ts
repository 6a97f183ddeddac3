import fc from "fast-check";

const TEXTS = [
  "",
  " ",
  "\0",
  "a\0b",
  "\ud800",
  "x\udc00",
  "\r\nX-Injected: 1",
  "\u202e\u2028",
  "😀".repeat(200),
  "x".repeat(3_000),
  "__proto__",
  "constructor",
  "toString",
  "hasOwnProperty",
  "'; drop table events; --",
  "$1",
  "%",
  "\\",
  '"',
  "{a,b}",
  "*",
  "../../admin/v1/tenants",
  "<script>alert(1)</script>",
  "=cmd|' /C calc'!A0",
  "null",
  "NaN",
  "-1",
  "0",
  "1e309",
  "9".repeat(40),
  "0000-01-01T00:00:00Z",
  "9999-12-31T23:59:59-23:59",
  "2026-02-30T00:00:00Z",
  // Cursors that decode, to nonsense.
  "AA",
  "W10",
  "e30",
  "WyJcdTAwMDAiLDFlMzAwXQ",
  "AQAAAAAAAAAA",
];

/** JSON as text, since some of it has no value in JavaScript. */
const JSON_TEXTS = [
  ...TEXTS.map((text) => JSON.stringify(text)),
  ...[
    "null",
    "true",
    "0",
    "-0",
    "-1",
    "0.5",
    "1e-320",
    "1e308",
    "1e999",
    "-1e999",
    "2147483648",
    "9007199254740991",
    "9".repeat(40),
  ],
  ...[
    "[]",
    "[[]]",
    "[null]",
    "{}",
    '{"__proto__":{"polluted":true}}',
    '{"constructor":{"prototype":{"polluted":true}}}',
    '{"\\u0000":"\\ud800"}',
  ],
];

/** Escapes what `encodeURIComponent` refuses, as a careless client would. */
export const encodeAnything = (text) =>
  [...text].map((each) => (each.isWellFormed() ? encodeURIComponent(each) : "%ED%A0%80")).join("");

function pathsOf(value, path = []) {
  const children = typeof value === "object" && value !== null ? Object.entries(value) : [];
  return [path, ...children.flatMap(([key, child]) => pathsOf(child, [...path, key]))];
}

/** The body as JSON, with the value at `path`, or its key, replaced. */
function spoil(value, [step, ...rest], change) {
  if (step === undefined) return change.value ?? JSON.stringify(value);
  const members = Object.entries(value).map(([key, child]) => {
    const text = key === step ? spoil(child, rest, change) : JSON.stringify(child);
    const name = key === step && rest.length === 0 ? (change.key ?? key) : key;
    return Array.isArray(value) ? text : `${JSON.stringify(name)}:${text}`;
  });
  return Array.isArray(value) ? `[${members}]` : `{${members}}`;
}

/** A good request with one part made hostile: a path parameter, a query parameter, or a value or key of its body. */
export function hostileVersionsOf({ params, query, body }, queryNames) {
  const text = fc.constantFrom(...TEXTS);
  const good = { params, query, raw: JSON.stringify(body) };
  const inPlace = (part, names) =>
    names.map((name) => ({
      weight: 1,
      arbitrary: text.map((each) => ({ ...good, [part]: { ...good[part], [name]: each } })),
    }));
  const change = fc.oneof(
    { weight: 4, arbitrary: fc.constantFrom(...JSON_TEXTS).map((value) => ({ value })) },
    { weight: 1, arbitrary: text.map((key) => ({ key })) },
  );
  const inBody = (body ? pathsOf(body) : []).map((path) => ({
    weight: 1,
    arbitrary: change.map((each) => ({ ...good, raw: spoil(body, path, each) })),
  }));
  const places = [...inPlace("params", Object.keys(params)), ...inPlace("query", queryNames), ...inBody];
  return { requests: fc.oneof(...places), places: places.length };
}
