name: hums
build:
  cmake: zephyr
  kconfig: zephyr/Kconfig
