name: hscw
