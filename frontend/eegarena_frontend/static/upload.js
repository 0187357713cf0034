// Sends the file in pieces. The server knows it by its hash, so the same file goes on from where it stopped.

import { sha256 } from "./sha256.js";

const PATIENCE_MS = 10 * 60 * 1000;

const form = document.querySelector("[data-upload]");
const part = (name) => form.querySelector(`[data-part="${name}"]`);
const input = form.elements.archive;
const drop = part("drop");
let sending = null;

function size(bytes) {
  const units = ["bytes", "KiB", "MiB", "GiB", "TiB"];
  const power = Math.floor(Math.log2(Math.max(bytes, 1)) / 10);
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${units[power]}`;
}

function complain(message) {
  part("problem").textContent = message;
  part("problem").hidden = !message;
}

function showChoice() {
  const [file] = input.files;
  if (!file) return;
  const limit = Number(form.dataset.maxBytes);
  drop.classList.add("filled");
  part("name").textContent = file.name;
  part("hint").textContent = `${size(file.size)}. Drop or choose another to replace it.`;
  part("send").disabled = file.size > limit;
  complain(file.size > limit ? `${file.name} is ${size(file.size)}, over the limit of ${size(limit)}.` : "");
}

function setSending(controller) {
  sending = controller;
  part("progress").hidden = part("stop").hidden = !sending;
  part("send").disabled = input.disabled = Boolean(sending);
}

function show(text, share = part("bar").value) {
  part("bar").value = share;
  part("sent").textContent = text;
}

// Only XMLHttpRequest reports upload progress in every browser.
function attempt(url, fields, signal, onProgress) {
  const body = new FormData();
  for (const field of Object.entries({ csrf: form.elements.csrf.value, ...fields })) body.append(...field);
  const request = new XMLHttpRequest();
  const abort = () => request.abort();
  request.open("POST", url);
  request.setRequestHeader("Accept", "application/json");
  request.responseType = "json";
  request.upload.onprogress = onProgress;
  signal.addEventListener("abort", abort);
  return new Promise((resolve) => {
    request.onloadend = () => {
      signal.removeEventListener("abort", abort);
      resolve(request);
    };
    request.send(body);
  });
}

// Every step is safe to repeat.
async function post(url, fields, signal, onProgress = null) {
  let deadline = null;
  for (let pause = 250; ; pause = Math.min(2 * pause, 4000)) {
    signal.throwIfAborted();
    const { status, response } = await attempt(url, fields, signal, onProgress);
    signal.throwIfAborted();
    if (status === 200 && response) return response;
    if (status && status < 500) {
      throw new Error(response?.message ?? `The server answered with status ${status}. Tell the organisers if it persists.`);
    }
    deadline ??= Date.now() + PATIENCE_MS;
    if (Date.now() > deadline) throw new Error("The server is not answering. Upload the same file later to go on from here.");
    show(`${response?.message ?? "The connection broke."} Trying again…`);
    await new Promise((resolve) => setTimeout(resolve, pause));
  }
}

async function send(file, signal) {
  const hash = await sha256(file, (done) => {
    signal.throwIfAborted();
    show("Reading the file…", done / (file.size || 1));
  });
  const { phase, note } = form.elements;
  const about = { phase: phase.value, note: note.value, filename: file.name, size: file.size, sha256: hash };
  about.pretrained_on = form.elements.pretrained_on?.value ?? "";
  let upload = await post(form.dataset.upload, about, signal);
  const resumed = upload.received ? `, resumed at ${size(upload.received)}` : "";
  while (upload.received < file.size) {
    const offset = upload.received;
    const piece = file.slice(offset, offset + upload.piece_bytes);
    const advance = ({ loaded }) => {
      const sent = offset + Math.min(loaded, piece.size);
      show(`${size(sent)} of ${size(file.size)}${resumed}`, sent / file.size);
    };
    advance({ loaded: 0 });
    upload = await post(`/uploads/${upload.id}/piece`, { offset, piece }, signal, advance);
  }
  show("Checking the archive…", 1);
  part("stop").hidden = true;
  return (await post(`/uploads/${upload.id}/finish`, {}, signal)).location;
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const controller = new AbortController();
  complain("");
  setSending(controller);
  try {
    const address = await send(input.files[0], controller.signal);
    sending = null;
    location.assign(address);
  } catch (error) {
    setSending(null);
    if (controller.signal.aborted) part("hint").textContent = "Stopped. Upload the same file within a day to go on from there.";
    else complain(error.message);
  }
});

// The whole window takes the drop: a near miss would otherwise make the browser leave the page.
addEventListener("dragover", (event) => {
  event.preventDefault();
  drop.classList.add("over");
});
addEventListener("dragleave", () => drop.classList.remove("over"));
addEventListener("drop", (event) => {
  event.preventDefault();
  drop.classList.remove("over");
  const { files, items } = event.dataTransfer;
  if (sending || !files.length) return;
  if (files.length > 1 || items[0].webkitGetAsEntry()?.isDirectory) {
    complain("Drop one zip file. To send a folder, zip it first, or use eegarena submit.");
    return;
  }
  input.files = files;
  showChoice();
});

addEventListener("beforeunload", (event) => sending && event.preventDefault());
addEventListener("pageshow", () => setSending(null));
input.addEventListener("change", showChoice);
part("stop").addEventListener("click", () => sending?.abort());
drop.classList.add("scripted");
