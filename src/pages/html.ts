/** Markup that is safe to send. Only the `html` tag makes it. */
class Html {
  constructor(readonly text: string) {}
}

export type { Html };

/** Escapes every value, unless it is markup that this tag made. */
export function html(literals: TemplateStringsArray, ...values: readonly (string | number | Html)[]): Html {
  const escaped = values.map((value) =>
    value instanceof Html
      ? value.text
      : String(value).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`),
  );
  return new Html(String.raw({ raw: literals }, ...escaped));
}
