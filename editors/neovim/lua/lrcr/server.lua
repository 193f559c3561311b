-- Finding the server, and the client that talks to it.
local M = {}

M.missing = 'lrcr-lsp was not found. Run `pip install .` in a checkout of lrcr, or see :help lrcr-setup'

--- The server's path, if it can be run. A `cmd` that is a function is taken on trust.
function M.executable()
  local cmd = vim.lsp.config.lrcr.cmd
  if type(cmd) ~= 'table' then
    return 'lrcr-lsp'
  end
  local path = vim.fn.exepath(cmd[1])
  return path ~= '' and path or nil
end

--- The `lrcr` that was installed with the server, or else the one on PATH.
function M.command_line()
  local beside = vim.fs.joinpath(vim.fs.dirname(M.executable() or ''), 'lrcr')
  for _, name in ipairs({ vim.fn.isabsolutepath(beside) == 1 and beside or 'lrcr', 'lrcr' }) do
    if vim.fn.executable(name) == 1 then
      return vim.fn.exepath(name)
    end
  end
end

function M.client(buffer)
  return vim.lsp.get_clients({ name = 'lrcr', bufnr = buffer })[1]
end

return M
