// Runs in the browser for test_site.py. It reads a page, and finds faults of layout.

window.site = (() => {
  const all = (selector, root = document) => [...root.querySelectorAll(selector)];
  const excerpt = (element) => element.textContent.trim().slice(0, 70);

  // Show another page's content in this page. That is far cheaper than loading it.
  async function swapIn(url) {
    const text = await (await fetch(url)).text();
    const page = new DOMParser().parseFromString(text, "text/html");
    history.replaceState(null, "", url);
    window.MathJax?.typesetClear();
    const main = document.querySelector("main");
    main.replaceChildren(...page.querySelector("main").childNodes);
    window.MathJax?.typeset([main]);
  }

  // Wait for the mathematics and the figures, and open all that is folded.
  async function unfold() {
    await window.MathJax?.startup.promise;
    all("main details").forEach((fold) => (fold.open = true));
    all("main .collapse").forEach((fold) => fold.classList.add("show"));
    await Promise.allSettled(all("main img").map((image) => image.decode()));
  }

  function textWithout(selector) {
    const main = document.querySelector("main").cloneNode(true);
    const unread = `${selector}, style, .math, .screen-reader-only`;
    all(unread, main).forEach((part) => part.replaceWith(" "));
    all("td, th, li, p, br, div", main).forEach((part) => part.after(" "));
    return main.textContent;
  }

  function contents() {
    const isTypeset = (formula) =>
      formula.querySelector("mjx-container") &&
      !formula.querySelector("[data-mjx-error], [data-mml-node='mtext'][fill='red']");
    const formulas = all("main .math");
    return {
      title: document.querySelector("h1.title").textContent,
      prose: textWithout(".cell-code, .cell-output"),
      text: textWithout(".cell-code"),
      outside_code: textWithout("pre, code"),
      code: all("main .cell-code code").map((code) => code.textContent.trim()),
      figures: all("main .cell img").filter((image) => image.naturalWidth).length,
      download: document.querySelector("main a.download").href,
      formulas: formulas.length,
      bad_formulas: formulas.filter((formula) => !isTypeset(formula)).map(excerpt),
    };
  }

  // What is too wide for its place. On a phone it may scroll.
  function clipped(isPhone) {
    const faults = [];
    if (document.documentElement.scrollWidth > innerWidth) {
      faults.push("the page is wider than the screen");
    }
    const toc = document.querySelector("#TOC");
    if (toc && toc.scrollWidth > toc.clientWidth + 2) {
      faults.push("the table of contents");
    }
    const main = document.querySelector("main");
    const blocks = "div, p, li, pre, figure, section, table, h1, h2, h3, .math.display";
    for (const block of [main, ...all(blocks, main)]) {
      // Widths are rounded, and an italic letter may lean out of its box.
      if (block.scrollWidth <= block.clientWidth + 2 || block.clientWidth <= 1) continue;
      if (block.closest("mjx-container")) continue;
      const scrolls = getComputedStyle(block).overflowX === "auto";
      const isInScroller = block.parentElement.closest(".cell-output-display");
      if (!(scrolls && isPhone) && !isInScroller) {
        faults.push(`<${block.localName}> ${excerpt(block)}`);
      }
    }
    return faults;
  }

  return { swapIn, unfold, contents, clipped };
})();
