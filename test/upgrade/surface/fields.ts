// A surface is `{subject: {place: fields}}`. A subject is a route, a command, the package or the client. A place
// is one object in it, such as `query` or `body.events[]`. Its fields are one line: `name: string, tags?: string[]|null`.

/** Takes `{name, optional?, types?}`s. A type in single quotes is that one value. */
export const formatFields = (fields) =>
  fields
    .map(({ name, optional, types = [] }) => {
      const label = optional ? `${name}?` : name;
      return types.length > 0 ? `${label}: ${[...new Set(types)].join("|")}` : label;
    })
    .join(", ");

export const parseFields = (line = "") =>
  (line === "" ? [] : line.split(", ")).map((field) => {
    const [label, types] = field.split(": ");
    return { name: label.replace(/\?$/, ""), optional: label.endsWith("?"), types: types?.split("|") ?? [] };
  });

export const formatNames = (names) => formatFields(names.map((name) => ({ name })));
