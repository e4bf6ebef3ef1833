// Comforts only: every form works without this.
"use strict";
const all = (selector) => document.querySelectorAll(selector);

// The server never sees a #fragment, so carry it along to the other ways of signing in.
if (location.hash) {
  for (const input of all("input[name=next]")) {
    if (input.value && !input.value.includes("#")) input.value += location.hash;
  }
  for (const link of all("a[href*='next=']")) {
    const url = new URL(link.href);
    const next = url.searchParams.get("next");
    if (!next.includes("#")) url.searchParams.set("next", next + location.hash);
    link.href = url;
  }
}

for (const input of all("input[type=password]")) {
  const button = Object.assign(document.createElement("button"), { type: "button", className: "reveal" });
  const show = (visible) => {
    input.type = visible ? "text" : "password";
    button.textContent = visible ? "Hide" : "Show";
    button.setAttribute("aria-label", button.textContent + " password");
  };
  button.addEventListener("click", () => show(input.type === "password"));
  input.form.addEventListener("submit", () => show(false)); // or the browser remembers it as text
  show(false);
  input.after(button);
}

for (const time of all("time")) {
  time.textContent = new Date(time.dateTime).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
}

for (const button of all("[data-select-all]")) {
  button.hidden = false;
  button.addEventListener("click", () => {
    const boxes = [...button.form.querySelectorAll("input[type=checkbox]")];
    const select = boxes.some((box) => !box.checked);
    for (const box of boxes) box.checked = select;
  });
}

for (const button of all("[data-copy]")) {
  button.hidden = !navigator.clipboard;
  button.addEventListener("click", async () => {
    await navigator.clipboard.writeText(document.getElementById(button.dataset.copy).textContent);
    button.textContent = "Copied";
  });
}
