_mcsim() {
    local -a found
    found=(${(f)"$(COMP_LINE="${words[1,CURRENT-1]} $PREFIX" mcsim run -sc query=zsh 2>/dev/null)"})
    if (( $#found )); then compadd -Q -S '' -- $found; else _files; fi
}
(( $+functions[compdef] )) || { autoload -Uz compinit && compinit; }
compdef _mcsim mcsim
