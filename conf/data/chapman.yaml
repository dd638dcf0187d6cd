defaults: [challenge, _self_]
name: chapman
databases: [chapman]
folder: null
