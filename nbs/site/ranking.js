// Search lists the reference, the guides and the papers before the internal pages.
// Quarto has no setting for that, so this reorders the results of Fuse, its engine.

addEventListener("DOMContentLoaded", () => {
  const search = Fuse.prototype.search;

  function rank({ item }, query) {
    const isInternal = item.href.startsWith("api/");
    const heading = (item.section || item.title).toLowerCase();
    const isInHeading = heading.includes(query.toLowerCase());
    return [Number(isInternal), Number(!isInHeading)];
  }

  Fuse.prototype.search = function (query, { limit, ...options } = {}) {
    // The sort is stable, so Fuse's order settles ties.
    const results = search.call(this, query, options).sort((a, b) => {
      const first = rank(a, query);
      const second = rank(b, query);
      return first[0] - second[0] || first[1] - second[1];
    });
    return results.slice(0, limit);
  };
});
