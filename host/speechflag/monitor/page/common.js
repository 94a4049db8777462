// What every part of the page uses.

export const element = (id) => document.getElementById(id);

/** Set a node's text. An unchanged one is left alone, so that it can be selected and copied. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Ask the monitor. A refusal becomes an Error that holds its message. */
export async function ask(name, query = {}, method = "GET") {
  const response = await fetch(`${name}?${new URLSearchParams(query)}`, { method });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

/** Send a command, and show what it saved or why it failed. */
export async function command(name, query = {}) {
  const outcome = element("outcome");
  try {
    const { saved } = await ask(name, query, "POST");
    if (saved) {
      outcome.className = "";
      setText(outcome, `Saved as ${saved}`);
    }
  } catch (error) {
    outcome.className = "bad";
    setText(outcome, error.message);
  }
}
