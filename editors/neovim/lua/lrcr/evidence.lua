-- Many programs write .db files, so only the content can tell that one is evidence.
local M = {}

local LINES_SNIFFED = 200
local FACTS = {
  '^[%d.]*%s*[!?]?%s*[%a_\128-\255][^%s(]*%s*%([^()]*%)',
  '^[^%s=]+%s*=%s*{',
  '^[^%s=]+%s*=%s*[^%s(]+%(',
}

--- A file with no facts yet counts only if a model of the same name is beside it.
function M.is_evidence(path, buffer)
  if not buffer or buffer < 0 then
    return false
  end
  local lines = vim.api.nvim_buf_get_lines(buffer, 0, LINES_SNIFFED, false)
  if vim.startswith(lines[1] or '', 'SQLite format 3') or table.concat(lines):find('[%z\n]') then
    return false
  end
  if vim.uv.fs_stat((path:gsub('%.db$', '.mln'))) then
    return true
  end
  local code = table.concat(lines, '\n'):gsub('/%*.-%*/', ''):gsub('//[^\n]*', '')
  for line in code:gmatch('%S[^\n]*') do
    if not line:match('^[!?]?%a[%w_]*%s*$') then
      return vim.iter(FACTS):any(function(fact)
        return line:match(fact) ~= nil
      end)
    end
  end
  return false
end

return M
