// Conveniences, most of them for the keyboard. Every page works without them.
"use strict";

const editor = document.getElementById("query");

document.addEventListener("keydown", (event) => {
  const hasModifier = event.ctrlKey || event.metaKey;
  if (event.key === "Enter" && hasModifier && editor) {
    editor.form.requestSubmit();
  } else if (event.key === "/" && !hasModifier && !event.target.matches("input, textarea")) {
    event.preventDefault();
    document.getElementById("search").focus();
  }
});

// Where a picture is wider than the screen, brings its object into view.
const object = document.querySelector(".diagram .focus");
if (object) {
  const figure = object.closest(".diagram");
  const middle = (element) => element.getBoundingClientRect().x + element.getBoundingClientRect().width / 2;
  figure.scrollLeft = middle(object) - middle(figure);
}

// Puts the cursor on the mistake in a query.
const place = document.getElementById("place");
if (editor && place) {
  const linesBefore = editor.value.split("\n").slice(0, place.dataset.line - 1);
  const start = linesBefore.reduce((sum, line) => sum + line.length + 1, place.firstChild.textContent.length);
  editor.focus();
  editor.setSelectionRange(start, start);
}
