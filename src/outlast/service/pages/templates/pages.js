"use strict";
// Every page works without this script. It saves choosing a file twice, and reloading to see progress.

const LOST = "The service did not answer, or the file has changed since it was chosen. Choose it again.";

// Fetch a page and take only `part` from it. A page without that part is somewhere to go.
async function swap(part, url, options) {
  const reply = await fetch(url, options);
  const page = new DOMParser().parseFromString(await reply.text(), "text/html");
  const fresh = page.getElementById(part.id);
  if (reply.status === 401) {
    location.reload();
    return false;
  }
  if (reply.redirected) {
    location[options ? "assign" : "replace"](reply.url);
    return false;
  }
  if (!fresh && !options) return true;
  const content = fresh || page.querySelector("main");
  if (content.innerHTML !== part.innerHTML) part.replaceChildren(...content.childNodes);
  return true;
}

function keepFile(form) {
  const input = form.elements.file, zone = input.closest(".drop"), step = document.getElementById("step");
  const schedules = form.elements.schedules;
  async function send(body) {
    if (form.ariaBusy === "true") return;
    form.ariaBusy = "true";
    try {
      await swap(step, form.getAttribute("action"), { method: "POST", body });
    } catch {
      step.prepend(Object.assign(document.createElement("p"), { className: "problem", textContent: LOST }));
    }
    form.ariaBusy = "false";
    (step.querySelector(".problem, .notice") || step).scrollIntoView({ block: "nearest" });
  }
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    send(new FormData(form, event.submitter));
  });
  // Choices that settled one file must not be applied to the next unseen.
  input.addEventListener("change", () => {
    step.replaceChildren();
    if (schedules) schedules.value = "";
    if (input.files.length) send(new FormData(form));
  });
  schedules?.addEventListener("change", () => send(new FormData(form)));
  for (const name of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(name, (event) => {
      if (!event.dataTransfer.types.includes("Files") || event.target === schedules) return;
      event.preventDefault();
      zone.classList.toggle("over", name === "dragover");
      if (name === "drop" && form.ariaBusy !== "true") {
        input.files = event.dataTransfer.files;
        input.dispatchEvent(new Event("change"));
      }
    });
  }
}

async function watch(part) {
  for (let pause = 300; part.querySelector("progress"); pause = Math.min(pause * 1.3, 2000)) {
    await new Promise((wake) => setTimeout(wake, pause));
    if (!(await swap(part, location.href).catch(() => true))) return;
  }
}

document.querySelectorAll("form.upload").forEach(keepFile);
document.querySelectorAll("#progress").forEach(watch);
