import { formatFields } from "./fields.ts";

function typesOf({ argChoices, variadic }) {
  const types = argChoices?.map((choice) => `'${choice}'`) ?? ["string"];
  return variadic ? [...types, "many"] : types;
}

function optionFields(option) {
  const types = [
    ...(option.required ? [] : ["flag"]),
    ...(option.required || option.optional ? typesOf(option) : []),
  ];
  const optional = !option.mandatory || option.defaultValue !== undefined;
  const names = [option.long, option.short].filter(Boolean);
  return names.map((name, n) => ({ name, optional: optional || n > 0, types }));
}

/** The surface of a commander program. An argument goes by its position, as nobody types its name. */
export function commandsOf(command, path = command.name()) {
  const places = {
    arguments: command.registeredArguments.map((argument, n) => ({
      name: `#${n + 1}`,
      optional: !argument.required,
      types: typesOf(argument),
    })),
    options: command.options.flatMap(optionFields),
  };
  const filled = Object.entries(places).filter(([, fields]) => fields.length > 0);
  const surface = {
    [path]: Object.fromEntries(filled.map(([place, fields]) => [place, formatFields(fields)])),
  };
  for (const child of command.commands)
    for (const name of [child.name(), ...child.aliases()])
      Object.assign(surface, commandsOf(child, `${path} ${name}`));
  return surface;
}
