// Runs inside a report. It lines the report up with the page around it, and tells that page how tall it is.
if (parent !== window) {
  const main = document.querySelector("main");
  Object.assign(main.style, {maxWidth: "none", padding: "0", display: "flow-root"});
  main.querySelector("h1").style.cssText = "font-size: clamp(1.05rem, 2.5vw, 1.25rem); font-weight: 500";
  for (const repeated of main.querySelectorAll("header > .about, footer")) repeated.remove();
  new ResizeObserver(() => parent.postMessage({reportHeight: main.offsetHeight}, "*")).observe(main);
}
