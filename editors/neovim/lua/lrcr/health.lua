local M = {}

local PATIENCE = 30000

function M.check()
  vim.health.start('lrcr')
  if vim.fn.has('nvim-0.11') == 0 then
    return vim.health.error('Neovim 0.11 or later is needed')
  end
  local server = require('lrcr.server')
  local path, cmd = server.executable(), vim.lsp.config.lrcr.cmd
  if not path then
    return vim.health.error(server.missing)
  end
  if type(cmd) == 'table' then
    local run = vim.system(vim.list_extend(vim.deepcopy(cmd), { '--version' })):wait(PATIENCE)
    if run.code ~= 0 then
      return vim.health.error(path .. ' does not run', vim.trim(run.stderr or ''))
    end
    vim.health.ok(vim.trim(run.stdout) .. ' at ' .. path)
  end
  if server.command_line() then
    vim.health.ok('the terminal UI is at ' .. server.command_line())
  else
    vim.health.warn('the command lrcr was not found, so :Lrcr tui will not work')
  end
  for _, client in ipairs(vim.lsp.get_clients({ name = 'lrcr' })) do
    for buffer in pairs(client.attached_buffers) do
      local name = vim.fn.fnamemodify(vim.api.nvim_buf_get_name(buffer), ':t')
      vim.health.info(name .. ': ' .. require('lrcr').status(buffer))
    end
  end
end

return M
