-- A Quarto filter that turns a notebook into a page of the site.

local MATHJAX_ONLINE = "https://cdn.jsdelivr.net/npm/mathjax@3.2.2/es5/tex-svg-full.js"
local LONGEST_UNBROKEN_CODE = 28 -- characters, which fit in a line on a phone
local LONGEST_UNSTACKED_ROW = 80 -- characters; with more, a phone has a word to a line
local has_maths = false

-- A cell marked `hide` or `default_exp` is in the notebook, but not on the page.
local function hide_cell(div)
  if div.attributes.hide or div.attributes.default_exp then
    return {}
  end
end

-- A chapter's imports are folded, so that it opens on its subject.
local function fold_imports(div)
  local code = div.classes:includes("cell") and div.content[1]
  if code and code.t == "CodeBlock" and code.text:match("^%s*from __future__ import") then
    div.content:insert(1, pandoc.RawBlock("html", "<details><summary>Imports</summary>"))
    div.content:insert(pandoc.RawBlock("html", "</details>"))
    return div
  end
end

-- A subscript that is a word is upright, however the notebook wrote it.
local UPRIGHT = { "MSY", "MELSY", "max", "gen", "eq", "lim" }

local function set_maths(formula)
  has_maths = true
  for _, word in ipairs(UPRIGHT) do
    formula.text = formula.text:gsub("_{" .. word .. "}", "_\\mathrm{" .. word .. "}")
  end
  return formula
end

local function unbroken(content)
  return pandoc.Span(content, { class = "text-nowrap" })
end

-- A browser would break 1965–1987 or 1e-6 at the dash.
local function keep_number_whole(word)
  local plain = word.text:gsub("–", "-")
  if plain:match("^%p*[%d.,%%]+e?%-%d") then
    return unbroken(word)
  end
end

-- It would also break --seed.
local function keep_code_whole(code)
  if #code.text <= LONGEST_UNBROKEN_CODE and code.text:match("%-") then
    return unbroken(code)
  end
end

-- And it would start a line with the full stop after a formula.
local function keep_punctuation_with_formula(inlines)
  for position = #inlines - 1, 1, -1 do
    local formula = inlines[position]
    local is_inline = formula.t == "Math" and formula.mathtype == "InlineMath"
    if is_inline and inlines[position + 1].t == "Str" then
      inlines[position] = unbroken({ formula, inlines:remove(position + 1) })
    end
  end
  return inlines
end

-- Nor should a line end between "equation" and its number, or a number and "t".
local NUMBERED = { equation = true, figure = true, table = true, exercise = true }

local function is_gap(inline)
  return inline.t == "Space" or inline.t == "SoftBreak"
end

local function keep_number_with_word(inlines)
  for position = #inlines - 2, 1, -1 do
    local first, space, second = table.unpack(inlines, position, position + 2)
    if second and first.t == "Str" and is_gap(space) and second.t == "Str" then
      local is_reference = NUMBERED[first.text:lower()] and second.text:match("^%d")
      local is_weight = first.text:match("%d$") and second.text:match("^k?t%p?$")
      if is_reference or is_weight then
        inlines[position] = unbroken({ first, space, second })
        inlines:remove(position + 2)
        inlines:remove(position + 1)
      end
    end
  end
  return inlines
end

-- A wide table fits the page if a heading such as p_below_limit may take two lines.
local function let_headings_break(head)
  return (head:gsub("<th>[%w_]+</th>", function(heading)
    return (heading:gsub("_", "_<wbr>"))
  end))
end

-- But a cell's 1e-06, 1965-1987 or 0.8 to 1.4 stays on one line.
local NUMBERS = { "%-?%d[%d.,]*e?%-%d+", "%-?%d[%d.,]* to %-?%d[%d.,]*" }

local function keep_cells_whole(body)
  return (body:gsub(">[^<]+", function(text)
    for _, number in ipairs(NUMBERS) do
      text = text:gsub(number, '<span class="text-nowrap">%0</span>')
    end
    return text
  end))
end

local function set_printed_tables(raw)
  if raw.format == "html" then
    raw.text = raw.text:gsub("<thead>.-</thead>", let_headings_break)
    raw.text = raw.text:gsub("<tbody>.-</tbody>", keep_cells_whole)
    return raw
  end
end

local function longest_row(rows)
  local longest = 0
  for _, row in ipairs(rows) do
    local length = 0
    for _, cell in ipairs(row.cells) do
      length = length + utf8.len(pandoc.utils.stringify(cell.contents))
    end
    longest = math.max(longest, length)
  end
  return longest
end

local function holds_numbers(tbl)
  return tbl.colspecs:find_if(function(column)
    return column[1] == "AlignRight"
  end)
end

-- A phone shows a wordy table row by row, with each cell beside its column's heading.
-- The headings go on a wrapper, since a table that holds a link loses its attributes.
local function stack_on_phones(tbl)
  local headings = tbl.head.rows[1]
  local body = tbl.bodies[1]
  if not headings or not body or #tbl.colspecs < 3 or holds_numbers(tbl) then
    return nil
  end
  if longest_row(body.body) <= LONGEST_UNSTACKED_ROW then
    return nil
  end
  local style = ""
  for position, cell in ipairs(headings.cells) do
    local heading = pandoc.utils.stringify(cell.contents)
    style = style .. string.format("--heading-%d: %q;", position, heading)
  end
  return pandoc.Div(tbl, { class = "stacked", style = style })
end

-- Printed text with no columns to keep in line may wrap, even on a phone.
local function mark_sentences(div)
  local is_printed = div.classes:includes("cell-output")
  local block = div.content[1]
  if is_printed and block and block.t == "CodeBlock" and not block.text:match("  ") then
    div.classes:insert("sentences")
    return div
  end
end

-- The copy of MathJax that conda-forge installs beside Quarto, if there is one.
local function installed_mathjax()
  local prefix = os.getenv("QUARTO_CONDA_PREFIX")
  if prefix == nil then
    return nil
  end
  local path = prefix .. "/lib/mathjax/es5/tex-svg-full.js"
  local file = io.open(path)
  if file == nil then
    return nil
  end
  file:close()
  return path
end

-- A site that carries its own MathJax can be read without a network.
local function load_mathjax(meta)
  local path = installed_mathjax()
  local tag = '<script defer src="' .. MATHJAX_ONLINE .. '"></script>'
  if path then
    local script = { path = path, attribs = { defer = "defer" } }
    quarto.doc.add_html_dependency({ name = "mathjax", scripts = { script } })
    tag = "<!-- MathJax is in site_libs. -->"
  end
  -- These two replace the scripts that Quarto's template would load.
  meta.math = pandoc.RawInline("html", tag)
  meta.mathjax = false
end

-- Quarto takes any HTML output for a widget, and loads RequireJS and jQuery for it from
-- the network. Ours are plain tables.
local function drop_widget_scripts(meta)
  local function drop(raw)
    if raw.text:match("npm/requirejs@") then
      return {}
    end
  end
  local includes = meta["header-includes"] or {}
  for position, blocks in ipairs(includes) do
    includes[position] = pandoc.Blocks(blocks):walk({ RawBlock = drop })
  end
end

-- Quarto turns a link to a notebook into a link to its page, unless it has a query.
local function download_link()
  local name = pandoc.path.filename(quarto.doc.input_file)
  local attributes = { class = "download", download = name }
  return pandoc.Link("Download this notebook", name .. "?download", "", attributes)
end

-- The specifications and the reference import a module that is beside them, so they run
-- only in a clone.
local function runs_alone()
  local folder = pandoc.path.directory(quarto.doc.input_file)
  local place = pandoc.path.make_relative(folder, quarto.project.directory)
  return place ~= "models" and place ~= "reference"
end

-- A notebook holds a text either whole or as a list of lines.
local function joined(text)
  if type(text) == "table" then
    return table.concat(text)
  end
  return text
end

-- A notebook's saved figure: that of the cell marked `thumbnail`, or else its first.
local function thumbnail_of(notebook)
  local folder = pandoc.path.directory(quarto.doc.input_file)
  local file = assert(io.open(pandoc.path.join({ folder, notebook })))
  local cells = quarto.json.decode(file:read("a")).cells
  file:close()
  local chosen = nil
  for _, cell in ipairs(cells) do
    for _, output in ipairs(cell.outputs or {}) do
      local png = output.data and output.data["image/png"]
      if png and (not chosen or joined(cell.source):match("| *thumbnail: *true")) then
        chosen = joined(png)
      end
    end
  end
  assert(chosen, notebook .. " is in a gallery, but has no figure.")
  local name = notebook:gsub("%W", "-") .. ".png"
  local encoded = chosen:gsub("%s", "")
  pandoc.mediabag.insert(name, "image/png", quarto.base64.decode(encoded))
  -- The link beside it names the page, so a screen reader should pass over it.
  return pandoc.Image({}, name, "", { alt = "", role = "presentation" })
end

-- A gallery is a list of links to notebooks. Each gets a figure from its own page.
local function illustrate_gallery(div)
  if div.classes:includes("gallery") then
    return div:walk({
      Link = function(link)
        link.content:insert(1, thumbnail_of(link.target))
        return link
      end,
    })
  end
end

-- Of what precedes the first heading, search sees only paragraphs and the first block.
-- So all of it goes in one block.
local function with_introduction(blocks)
  local introduction = pandoc.Blocks({})
  while #blocks > 0 and blocks[1].t ~= "Header" do
    introduction:insert(blocks:remove(1))
  end
  blocks:insert(1, pandoc.Div(introduction, { class = "introduction" }))
  return blocks
end

local function finish(page)
  if has_maths then
    load_mathjax(page.meta)
  end
  drop_widget_scripts(page.meta)
  quarto.doc.add_html_dependency({ name = "ranking", scripts = { "ranking.js" } })
  quarto.doc.add_html_dependency({ name = "tables", scripts = { "tables.js" } })
  if runs_alone() then
    page.meta.subtitle = pandoc.Inlines({ download_link() })
  end
  page.blocks = with_introduction(page.blocks)
  return page
end

return {
  { Div = hide_cell },
  { Div = fold_imports },
  { Div = illustrate_gallery, Inlines = keep_number_with_word },
  {
    Math = set_maths,
    Table = stack_on_phones,
    Str = keep_number_whole,
    Code = keep_code_whole,
    Inlines = keep_punctuation_with_formula,
    Div = mark_sentences,
    RawBlock = set_printed_tables,
    Pandoc = finish,
  },
}
