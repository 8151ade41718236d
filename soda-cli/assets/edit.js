// Makes the form of an object smoother. It works without this too.
"use strict";

const main = document.getElementById("content");

/** @param {string} message */
function complain(message) {
  const alert = Object.assign(document.createElement("p"), { className: "mistake", role: "alert" });
  alert.textContent = `The form could not be sent: ${message}`;
  main.querySelector("[role=alert]")?.remove();
  main.querySelector(".fields").before(alert);
  alert.scrollIntoView({ block: "center" });
}

// Sends the form without leaving the page, which so keeps its place and, if that fails, its inputs.
main.addEventListener("submit", async (event) => {
  const form = event.target;
  if (!form.elements.namedItem("f:types")) return;
  event.preventDefault();
  if (form.ariaBusy) return;
  const body = new URLSearchParams(new FormData(form, event.submitter));
  // What is typed until the answer comes would be lost with the old form.
  form.ariaBusy = "true";
  form.inert = true;
  try {
    const response = await fetch(new URL(form.getAttribute("action"), location.origin), { method: "POST", body, headers: { accept: "text/html" } });
    if (response.redirected) return location.replace(response.url);
    const text = await response.text();
    const page = new DOMParser().parseFromString(text, "text/html");
    if (!page.querySelector("[name='f:types']")) throw new Error(page.querySelector("[role=alert]")?.textContent ?? page.body.textContent);
    const place = scrollY;
    main.replaceChildren(...page.getElementById("content").childNodes);
    scrollTo(0, response.ok ? place : 0);
    const focused = main.querySelector("[autofocus]");
    (focused?.querySelector(".row :is(input:not([type=hidden], .place), textarea, select)") ?? focused)?.focus();
  } catch (error) {
    form.ariaBusy = null;
    form.inert = false;
    complain(error.message);
  }
});

// Shows the matches for a link while its name is being typed.
let search = new AbortController();
/** @param {Event} event */
async function suggest({ target }) {
  if (!target.dataset?.matches) return;
  search.abort();
  const { signal } = (search = new AbortController());
  await new Promise((resolve) => setTimeout(resolve, 150));
  const address = new URL(target.dataset.matches, location.origin);
  address.searchParams.set("q", target.value);
  // The button beside it still finds them, and tells what is wrong.
  const matches = await fetch(address, { signal }).then((it) => (it.ok ? it.text() : null)).catch(() => null);
  if (matches !== null) target.parentElement.querySelector(".matches").innerHTML = matches;
}
main.addEventListener("input", suggest);
main.addEventListener("click", suggest);

main.addEventListener("keydown", (event) => {
  const { key, target } = event;
  const picker = target.closest(".picker");
  if (event.isComposing) return;
  if (picker && (key === "ArrowDown" || key === "ArrowUp")) {
    const stops = [...picker.querySelectorAll("input, .matches button")];
    stops[stops.indexOf(target) + (key === "ArrowDown" ? 1 : -1)]?.focus();
  } else if (key === "Enter" && target.matches(".picker input, #property")) {
    target.parentElement.querySelector("button").click();
  } else if (key === "Enter" && target.matches(".place")) {
    const refresh = Object.assign(document.createElement("button"), { name: "do", value: `find ${target.name.split(":")[0]}`, hidden: true });
    target.form.appendChild(refresh).click();
  } else if (key === "Enter" && event.shiftKey && target.matches(".line[dir]")) {
    const lines = document.createElement("textarea");
    for (const { name, value } of target.attributes) lines.setAttribute(name, value);
    lines.value = target.value;
    lines.setRangeText("\n", target.selectionStart, target.selectionEnd, "end");
    target.replaceWith(lines);
    lines.focus();
  } else {
    return;
  }
  event.preventDefault();
});
