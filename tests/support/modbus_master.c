/* A PLC on libmodbus, for the board of docs/reference/slave.md. It is the master, and follows without a latch.
   Usage: modbus_master PORT, where PORT is a path or a TCP port of loopback.
   It prints each new output, and ends once the valve is beyond 60 %. */
#include <modbus/modbus.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    modbus_t *bus = argv[1][0] == '/' ? modbus_new_rtu(argv[1], 19200, 'N', 8, 1)
                                      : modbus_new_tcp("127.0.0.1", atoi(argv[1]));
    modbus_set_slave(bus, 1);
    modbus_set_response_timeout(bus, 1, 0);
    uint16_t own[4] = {1000, 0, 0, 4321}, got[3];
    for (int connected = 0; own[3] <= 6000; usleep(20000)) {
        if (!connected && !(connected = modbus_connect(bus) == 0)) continue;
        own[1]++;
        int count = own[1] % 2 ? modbus_write_and_read_registers(bus, 0, 4, own, 3, 3, got)
                  : modbus_write_registers(bus, 0, 4, own) == 4 ? modbus_read_registers(bus, 3, 3, got)
                                                                : -1;
        if (count != 3) {
            modbus_close(bus);
            connected = 0;
        } else if ((own[2] = got[2]) && got[0] != own[3]) {
            printf("%d\n", own[3] = got[0]);
        }
    }
    return 0;
}
