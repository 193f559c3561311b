-- The subcommands of :Lrcr.
local server = require('lrcr.server')

local M = {}

local HINTS = { 'changes', 'clones', 'marginals', 'states' }

local function say(message, level)
  vim.notify('lrcr: ' .. message, level or vim.log.levels.INFO)
end

local function at_cursor(command)
  return function(client, buffer)
    local position = vim.lsp.util.make_position_params(0, client.offset_encoding).position
    local target = { uri = vim.uri_from_bufnr(buffer), position = position }
    client:exec_cmd({ title = command, command = command, arguments = { target } }, { bufnr = buffer })
  end
end

local function hints(client, buffer, kind)
  if not kind then
    local filter = { bufnr = buffer }
    vim.lsp.inlay_hint.enable(not vim.lsp.inlay_hint.is_enabled(filter), filter)
  elseif vim.list_contains(HINTS, kind) then
    local wanted = vim.tbl_get(client.settings, 'lrcr', 'hints', kind) == false
    local change = { lrcr = { hints = { [kind] = wanted } } }
    client.settings = vim.tbl_deep_extend('force', client.settings, change)
    client:notify('workspace/didChangeConfiguration', { settings = client.settings })
  else
    say('the kinds of hint are ' .. table.concat(HINTS, ', '), vim.log.levels.ERROR)
  end
end

local function terminal(_, buffer)
  local status, command = require('lrcr.live').status(buffer), server.command_line()
  if not command then
    return say('the command lrcr was not found; see :checkhealth lrcr', vim.log.levels.ERROR)
  end
  if vim.bo[buffer].modified then
    return say('the terminal UI reads the disk, so write the buffer first', vim.log.levels.WARN)
  end
  local model = status and vim.uri_to_fname(status.model) or vim.api.nvim_buf_get_name(buffer)
  vim.cmd.tabnew()
  -- A list, so that no shell reads the file's name.
  vim.fn.jobstart({ command, 'tui', model }, { term = true })
  vim.cmd.startinsert()
end

local SUBCOMMANDS = {
  recover = at_cursor('lrcr.recover'),
  relax = at_cursor('lrcr.relax'),
  next = at_cursor('lrcr.recoverNext'),
  all = at_cursor('lrcr.recoverAll'),
  reset = at_cursor('lrcr.reset'),
  run = at_cursor('lrcr.run'),
  stop = at_cursor('lrcr.stop'),
  relaxed = at_cursor('lrcr.showRelaxed'),
  hints = hints,
  tui = terminal,
  status = function(_, buffer)
    local status = require('lrcr.live').status(buffer)
    say(status and status.summary or 'starting')
  end,
}

local function names()
  local found = vim.tbl_keys(SUBCOMMANDS)
  table.sort(found)
  return found
end

function M.run(words)
  local buffer = vim.api.nvim_get_current_buf()
  local subcommand, client = SUBCOMMANDS[words[1] or 'status'], server.client(buffer)
  if not subcommand then
    say('choose from ' .. table.concat(names(), ', '), vim.log.levels.ERROR)
  elseif not client then
    say('no server is attached to this buffer; see :checkhealth lrcr', vim.log.levels.WARN)
  else
    subcommand(client, buffer, words[2])
  end
end

function M.complete(lead, line)
  local first = line:match('Lrcr%s+(%S+)%s')
  return vim.tbl_filter(function(word)
    return vim.startswith(word, lead)
  end, first == 'hints' and HINTS or first and {} or names())
end

return M
