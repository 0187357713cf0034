// Sends the upload form with a progress bar. Only XMLHttpRequest reports upload progress in every browser.

const form = document.querySelector("[data-upload]");
const part = (name) => form.querySelector(`[data-part="${name}"]`);
const input = form.elements.archive;
const drop = part("drop");
let request = null;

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

function setSending(sending) {
  part("progress").hidden = part("stop").hidden = !sending;
  part("send").disabled = input.disabled = sending;
  if (!sending) request = null;
}

function showProgress({ loaded, total }) {
  part("bar").value = loaded / total;
  part("sent").textContent = loaded < total ? `${size(loaded)} of ${size(total)}` : "Checking the archive…";
  part("stop").hidden = loaded >= total;
}

function finish() {
  const { status, response } = request;
  if (response?.location) {
    request = null;
    location.assign(response.location);
    return;
  }
  setSending(false);
  complain(response?.message ?? (status
    ? `The server answered with status ${status}. Try again, and tell the organisers if it persists.`
    : "The connection broke. Look under Submissions to see whether the entry arrived, then try again."));
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const body = new FormData(form);
  request = new XMLHttpRequest();
  request.open("POST", form.action);
  request.setRequestHeader("Accept", "application/json");
  request.responseType = "json";
  request.upload.onprogress = showProgress;
  request.onload = request.onerror = finish;
  request.onabort = () => setSending(false);
  complain("");
  setSending(true);
  showProgress({ loaded: 0, total: input.files[0].size || 1 });
  request.send(body);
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
  if (request || !files.length) return;
  if (files.length > 1 || items[0].webkitGetAsEntry()?.isDirectory) {
    complain("Drop one zip file. To send a folder, zip it first, or use eegarena submit.");
    return;
  }
  input.files = files;
  showChoice();
});

addEventListener("beforeunload", (event) => request && event.preventDefault());
addEventListener("pageshow", () => setSending(false));
input.addEventListener("change", showChoice);
part("stop").addEventListener("click", () => request?.abort());
drop.classList.add("scripted");
