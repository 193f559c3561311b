vim.cmd.runtime({ 'ftplugin/mln.lua', bang = true })
