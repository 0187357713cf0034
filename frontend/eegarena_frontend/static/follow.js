// Keeps a submission's page up to date until its run has ended and its log is whole.

const log = document.querySelector("[data-follow]");
const trouble = document.querySelector("[data-trouble]");
const title = document.title;
const shown = {};
let offset = log.dataset.offset;
let pause = 500;

function show(news) {
  for (const [name, html] of Object.entries(news.regions)) {
    // Replacing a region that has not changed would take the focus and the selection out of it.
    if (shown[name] !== html) document.querySelector(`[data-region="${name}"]`).innerHTML = shown[name] = html;
  }
  document.title = `${document.querySelector("[data-headline]").textContent} · ${title}`;
  if (news.log) {
    const atEnd = log.scrollHeight - log.scrollTop - log.clientHeight < 40;
    log.append(news.log);
    if (atEnd) log.scrollTop = log.scrollHeight;
  }
  offset = news.offset;
}

async function follow() {
  try {
    const response = await fetch(`${log.dataset.follow}?offset=${offset}`, { headers: { Accept: "application/json" } });
    // The page itself knows what to say about an ended session or a submission that is gone.
    if ([401, 404].includes(response.status)) return location.reload();
    if (!response.ok) throw new Error(response.statusText);
    const news = await response.json();
    trouble.hidden = true;
    show(news);
    if (news.settled) return;
    pause = news.log ? 500 : Math.min(pause * 1.1, 3000);
  } catch {
    trouble.hidden = false;
    pause = Math.min(pause * 2, 10000);
  }
  setTimeout(follow, document.hidden ? 10000 : pause);
}

log.scrollTop = log.scrollHeight;
if (log.dataset.follow) follow();
