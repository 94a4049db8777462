"""What every part uses: errors, safe writing of files, and reading and showing text."""
