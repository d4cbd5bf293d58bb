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
      download: document.querySelector("main a.download")?.href,
      formulas: formulas.length,
      bad_formulas: formulas.filter((formula) => !isTypeset(formula)).map(excerpt),
    };
  }

  // The numbers in a table that run on to a second line.
  function* brokenNumbers(table) {
    const texts = document.createTreeWalker(table, NodeFilter.SHOW_TEXT);
    const range = document.createRange();
    while (texts.nextNode()) {
      const text = texts.currentNode;
      for (const number of text.data.matchAll(/[-−]?\d[\d.,]*(e[-+]?\d+)?/g)) {
        range.setStart(text, number.index);
        range.setEnd(text, number.index + number[0].length);
        const lines = new Set([...range.getClientRects()].map((box) => box.top));
        if (lines.size > 1) yield number[0];
      }
    }
  }

  // A table that scrolls says so, and at its far end each row still has its label.
  function* scrollingFaults(table) {
    const cue = table.previousElementSibling;
    if (!cue?.matches(".scroll-cue") || !cue.offsetHeight) yield "has no sign of it";
    table.scrollLeft = table.scrollWidth;
    const edge = table.getBoundingClientRect().left;
    const labels = all("tbody > tr", table).map(
      (row) => all("th", row).at(-1) ?? row.cells[0],
    );
    const isHidden = (label) => label.getBoundingClientRect().left < edge - 1;
    if (labels.some(isHidden)) yield "loses its labels";
    table.scrollLeft = 0;
  }

  async function tableFaults(isPhone) {
    const tables = all("main table");
    // The site fits its tables in the frame after the one that resizes the page.
    for (let frame = 0; tables.length && frame < 3; frame++) {
      await new Promise(requestAnimationFrame);
    }
    return tables.flatMap((table) => {
      const faults = [...brokenNumbers(table)].map((number) => `breaks ${number}`);
      if (table.scrollWidth > table.clientWidth + 2) {
        const found = isPhone ? [...scrollingFaults(table)] : ["is not on a phone"];
        faults.push(...found.map((fault) => `scrolls, and ${fault}`));
      }
      return faults.map((fault) => `<table> ${fault}: ${excerpt(table)}`);
    });
  }

  // What is too wide for its place. On a phone it may scroll.
  async function clipped(isPhone) {
    const faults = await tableFaults(isPhone);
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
