// The monitor draws the picture. Each request waits there until the picture has changed.
const view = document.getElementById("view");
const lost = document.getElementById("lost");
const query = new URLSearchParams(location.search);
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const GONE = "this page has lost its monitor, and keeps trying. See that `stillear monitor` still runs.";
let picture = "";

async function ask(path, fields) {
  const reply = await fetch(`${path}?${fields}`, { signal: AbortSignal.timeout(4000) });
  return { ok: reply.ok, text: await reply.text(), version: reply.headers.get("X-Version") };
}

function draw() {
  const fresh = document.createElement("template");
  fresh.innerHTML = picture;
  keepingPlace(view.querySelector("main"), view.querySelector(".strip"), () => patch(view, fresh.content));
}

// `trouble` is why the picture is old, or empty.
function signal(trouble) {
  lost.hidden = !trouble;
  const text = trouble && `STALE: ${trouble}`;
  if (lost.textContent !== text) lost.textContent = text;
  const named = (tone) => [...view.querySelectorAll(`.entry.${tone}`)].map((each) => each.dataset.title);
  const alarms = trouble ? ["Page STALE"] : named("alarm");
  const news = alarms.length ? `⚠ ${alarms.join(", ")}` : named("attention").join(", ");
  document.title = news ? `${news} · Stillear` : "Stillear monitor";
  // The strip sticks below the banner, and a link to a booth lands below both.
  const style = document.documentElement.style;
  style.setProperty("--banner", `${lost.offsetHeight}px`);
  style.scrollPaddingTop = `${lost.offsetHeight + view.querySelector(".strip").offsetHeight}px`;
}

async function follow() {
  for (;;) {
    const reply = await ask("/view", query).catch(() => null);
    if (reply?.ok) {
      query.set("after", reply.version);
      if (reply.text !== picture) {
        picture = reply.text;
        draw();
      }
    }
    signal(reply?.ok ? "" : (reply?.text ?? GONE));
    await sleep(reply?.ok ? 150 : 1000);
  }
}

async function openEarlier({ target }) {
  const place = target.querySelector(".past");
  if (!target.open || place.querySelector(".session")) return;
  const fields = new URLSearchParams({ token: query.get("token") ?? "", run: target.dataset.key });
  const reply = await ask("/earlier", fields).catch(() => null);
  if (reply?.ok) place.innerHTML = reply.text;
  else place.textContent = "The monitor did not send this session. Close this and open it to try again.";
}

view.addEventListener("toggle", openEarlier, true);
document.addEventListener("selectionchange", () => view.querySelector(".held") && draw());
signal("");
follow();
