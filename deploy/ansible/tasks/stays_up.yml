# systemd calls a service started before it has read its settings or found its sensors.
- name: Check that the role does not fail at once
  ansible.builtin.shell: |
    for second in 1 2 3 4 5 6; do
        sleep 1
        if [ "$(systemctl show --value --property Result {{ unit }})" != success ]; then
            journalctl --unit {{ unit }} --lines 8 --output cat --no-pager >&2
            exit 1
        fi
    done
  changed_when: false
