if exists('b:current_syntax')
  finish
endif

runtime! syntax/mln.vim
let b:current_syntax = 'mln-evidence'
