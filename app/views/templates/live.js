// The monitor draws the picture. Each request waits there until the picture has changed.
const view = document.getElementById("view");
const lost = document.getElementById("lost");
const query = new URLSearchParams(location.search);
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

async function follow() {
  for (;;) {
    try {
      const reply = await fetch(`/view?${query}`, { signal: AbortSignal.timeout(4000) });
      if (!reply.ok) throw new Error(reply.statusText);
      const picture = await reply.text();
      const version = reply.headers.get("X-Version");
      if (version !== query.get("after") || !lost.hidden) view.innerHTML = picture;
      query.set("after", version);
      lost.hidden = true;
    } catch {
      lost.hidden = false;
    }
    await sleep(lost.hidden ? 100 : 1000);
  }
}

follow();
