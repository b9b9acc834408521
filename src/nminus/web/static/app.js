// Comforts only: every form works without this file.

// A part of the page marked data-live is fetched again until the server sends it without the mark.
let beat = 0;
async function refresh() {
  beat += 1;
  const pages = new Map();
  for (const part of document.hidden ? [] : document.querySelectorAll("[data-live]")) {
    if (part.dataset.live === "slow" && beat % 8) continue;
    const address = part.dataset.from || location.href;
    if (!pages.has(address)) pages.set(address, await fetchPage(address));
    const fresh = pages.get(address)?.getElementById(part.id);
    if (fresh && fresh.dataset.phase !== part.dataset.phase) {
      location.replace(address); // the rest of the page is out of date too
    } else if (fresh) {
      showLocalTimes(fresh);
      if (fresh.outerHTML !== part.outerHTML) part.replaceWith(fresh);
    } else if (pages.get(address)) {
      delete part.dataset.live; // it was deleted, or the session has ended
    }
  }
  setTimeout(refresh, 600);
}

async function fetchPage(address) {
  try {
    const reply = await fetch(address);
    return reply.status < 500 ? new DOMParser().parseFromString(await reply.text(), "text/html") : null;
  } catch {
    return null; // the server is restarting
  }
}

function showLocalTimes(within) {
  for (const time of within.querySelectorAll("time")) {
    time.textContent = new Date(time.dateTime).toLocaleString([], {dateStyle: "medium", timeStyle: "short"});
  }
}

addEventListener("message", ({source, data}) => {
  for (const frame of document.querySelectorAll("iframe.report")) {
    if (frame.contentWindow === source) frame.style.height = `${Number(data.reportHeight) + 2}px`;
  }
});

addEventListener("submit", (event) => {
  const question = event.target.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
});

addEventListener("change", ({target}) => {
  if (!target.dataset.mostMb) return;
  const mb = [...target.files].reduce((sum, file) => sum + file.size, 0) / 1e6;
  const most = Number(target.dataset.mostMb);
  target.setCustomValidity(mb > most ? `That is larger than the limit of ${most} MB. Send less.` : "");
  target.reportValidity();
});

addEventListener("click", ({target}) => {
  if (target.dataset.addRow) {
    const rows = document.getElementById(target.dataset.addRow);
    const row = rows.appendChild(rows.lastElementChild.cloneNode(true));
    for (const input of row.querySelectorAll("input")) input.value = "";
    row.firstElementChild.focus();
  } else if (target.dataset.copy) {
    const input = document.getElementById(target.dataset.copy);
    input.select();
    navigator.clipboard?.writeText(input.value).then(() => (target.textContent = "Copied"));
  }
});

showLocalTimes(document);
setTimeout(refresh, 300);
