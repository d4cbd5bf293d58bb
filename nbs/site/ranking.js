// Quarto's search engine, Fuse, matches a query as one phrase, and Quarto has no setting
// for that. So this replaces its method `search` with a ranking by words (BM25).

addEventListener("DOMContentLoaded", () => {
  const STOP_WORDS = new Set(
    `a an and are as at be by can do does for from how i in is it my of on or the to
    what when where which why with`.split(/\s+/),
  );
  // What a word is worth in a heading and in the page's title. In the text it is worth
  // at most 1, however often it occurs.
  const IN_HEADING = 1.2;
  const IN_TITLE = 0.7;
  const PAIR_WEIGHT = 0.5;
  const LEAST_SHARE_OF_BEST = 0.25;
  // The manual comes first, then a few derivations, and then a few internal pages.
  const MOST_BY_TIER = [Infinity, 5, 3];

  // So that "compare", "compares" and "comparing" are one word.
  const stem = (word) =>
    word.replace(/(?<=.{3})ies$/, "y").replace(/(?<=.{3})(ing|ed|es|e|(?<!s)s)$/, "");

  // A name such as f_msy counts both by its parts and as "fmsy".
  function words(text) {
    const plain = text.normalize("NFD").replace(/\p{M}|[{}]|\\mathrm/gu, "");
    return (plain.toLowerCase().match(/[\p{L}\d_]+/gu) ?? [])
      .flatMap((name) => [...new Set([...name.split("_"), name.replaceAll("_", "")])])
      .filter((word) => word && !STOP_WORDS.has(word))
      .map(stem);
  }

  // Two adjacent words are a term too, so that a phrase ranks above its scattered words.
  const pairs = (list) => list.slice(1).map((word, i) => `${list[i]} ${word}`);
  const terms = (list) => [...list, ...pairs(list)];

  function tierOf({ href, crumbs }) {
    if (crumbs?.[0] === "Internals") return 2;
    return href.startsWith("api/") ? 1 : 0;
  }

  // For each word, its worth in each section that has it.
  function indexOf(sections) {
    const texts = sections.map((section) => words(section.text));
    const meanLength = texts.flat().length / texts.length;
    const index = new Map();
    sections.forEach((section, i) => {
      const counts = new Map();
      terms(texts[i]).forEach((word) => counts.set(word, (counts.get(word) ?? 0) + 1));
      const damping = 1.2 * (0.25 + (0.75 * texts[i].length) / meanLength);
      const heading = new Set(terms(words(section.section || section.title)));
      const title = new Set(terms(words(section.title)));
      for (const word of new Set([...counts.keys(), ...heading, ...title])) {
        const count = counts.get(word) ?? 0;
        let worth = count / (count + damping);
        if (heading.has(word)) worth += IN_HEADING;
        if (title.has(word) && section.section) worth += IN_TITLE;
        if (!index.has(word)) index.set(word, new Map());
        index.get(word).set(section, worth);
      }
    });
    return { index, size: sections.length };
  }

  // A word that is unknown, perhaps because it is half typed, matches those it begins.
  function sectionsWith(word, index) {
    const longer = () => [...index.keys()].filter((each) => each.startsWith(word));
    return index.get(word) ?? new Map(longer().flatMap((each) => [...index.get(each)]));
  }

  // Rare words count for more, and a section loses much for each word that it lacks.
  function ranked(query, { index, size }) {
    const found = new Map();
    for (const word of new Set(terms(words(query)))) {
      const sections = sectionsWith(word, index);
      const isPair = word.includes(" ");
      const rarity = Math.log(1 + size / sections.size) * (isPair ? PAIR_WEIGHT : 1);
      for (const [section, worth] of sections) {
        const { sum, count } = found.get(section) ?? { sum: 0, count: 0 };
        const added = isPair ? 0 : 1;
        found.set(section, { sum: sum + rarity * worth, count: count + added });
      }
    }
    return [...found]
      .map(([section, { sum, count }]) => ({ section, score: sum * count }))
      .sort((a, b) => b.score - a.score)
      .filter(({ score }, _, all) => score >= LEAST_SHARE_OF_BEST * all[0].score)
      .map(({ section }) => section);
  }

  // Quarto lists a page's introduction above its other sections, even if they are better.
  function isBestOrHasHeading({ href }, position, sections) {
    const isOnPage = (other) => other.href.split("#")[0] === href;
    return href.includes("#") || sections.findIndex(isOnPage) === position;
  }

  // It would also show the whole text of a section that lacks the exact phrase.
  function excerpt({ section, text }, query) {
    const wanted = words(query);
    const pieces = text.replace(section, "").trim().split(/\s+/);
    const first = pieces.findIndex((x) => words(x).some((y) => wanted.includes(y)));
    const start = Math.max(0, first - 8);
    return (start ? "… " : "") + pieces.slice(start, start + 40).join(" ");
  }

  // The first Fuse has every section. Quarto may later make smaller ones.
  let site;
  Fuse.prototype.search = function (query, { limit }) {
    site ??= indexOf(this._docs);
    const sections = ranked(query, site).filter(isBestOrHasHeading);
    const [manual, ...others] = MOST_BY_TIER.map((most, tier) =>
      sections.filter((section) => tierOf(section) === tier).slice(0, most),
    );
    const code = others.flat();
    return [...manual.slice(0, limit - code.length), ...code].map((section) => ({
      item: { ...section, text: excerpt(section, query) },
    }));
  };
});
