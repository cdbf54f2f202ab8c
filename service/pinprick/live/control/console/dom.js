export const byId = (id) => document.getElementById(id);

// Strings become text nodes, so nothing that a sender wrote is ever parsed as markup.
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const button = (words, onclick) => element("button", { type: "button", onclick }, words);

// For one that appears by itself, perhaps under a finger that is on its way down.
export function guardedButton(words, onclick) {
  const made = Object.assign(button(words, onclick), { disabled: true });
  setTimeout(() => Object.assign(made, { disabled: false }), 600);
  return made;
}

export const pressed = (id) => byId(id).getAttribute("aria-pressed") === "true";
export const press = (id, on) => byId(id).setAttribute("aria-pressed", on);
