-- The relaxed, compensated MLN in a read-only buffer that follows its model.
local M = {}

--- For the buffer of each model that has one: the buffer that shows it, and its latest request.
local shown = {}

local function fill(view, text)
  if vim.api.nvim_buf_is_valid(view.buffer) then
    local options = vim.bo[view.buffer]
    options.modifiable, options.readonly = true, false
    vim.api.nvim_buf_set_lines(view.buffer, 0, -1, false, vim.split(vim.trim(text), '\n'))
    options.modifiable, options.readonly = false, true
  end
end

local function update(model, ask)
  local view, client = shown[model], require('lrcr.server').client(model)
  view.latest = view.latest + 1
  local latest = view.latest
  fill(view, '// updating…')
  if client and ask then
    client:request('lrcr/editor/relaxed', { uri = vim.uri_from_bufnr(model) }, function(error, reply)
      if latest == view.latest then
        fill(view, error and '// ' .. error.message or reply.text)
      end
    end, model)
  end
end

local function is_open(model)
  return shown[model] and vim.api.nvim_buf_is_valid(shown[model].buffer)
end

function M.show(model)
  if not is_open(model) then
    local buffer = vim.api.nvim_create_buf(false, true)
    vim.api.nvim_buf_set_name(buffer, 'lrcr://' .. vim.api.nvim_buf_get_name(model) .. '.relaxed')
    vim.bo[buffer].bufhidden = 'wipe'
    vim.bo[buffer].syntax = 'mln'
    shown[model] = { buffer = buffer, latest = 0 }
  end
  if vim.fn.bufwinid(shown[model].buffer) < 0 then
    vim.api.nvim_open_win(shown[model].buffer, false, { split = 'below' })
  end
  update(model, true)
end

function M.follow(status)
  local names = vim.tbl_map(vim.uri_to_fname, status.files)
  for model in pairs(shown) do
    if not (is_open(model) and vim.api.nvim_buf_is_valid(model)) then
      shown[model] = nil
    elseif vim.list_contains(names, vim.api.nvim_buf_get_name(model)) then
      update(model, status.state ~= 'running')
    end
  end
end

return M
