#include "bench.h"
#include "port.h"

int main(void)
{
    port_start();
    bench_start();
    for (;;) {
        bench_receive(port_receive());
    }
}
