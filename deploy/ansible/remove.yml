# End any run, fetch the results, and remove all that install.yml put on the machines but python3-venv.
- name: Save the results
  hosts: emulator
  become: true
  gather_facts: false
  any_errors_fatal: true
  tasks:
    - ansible.builtin.import_tasks: tasks/check.yml

    - ansible.builtin.import_tasks: tasks/stop.yml

    - ansible.builtin.import_tasks: tasks/fetch.yml

    - name: Remove them from the machine
      ansible.builtin.file:
        path: "{{ item }}"
        state: absent
      loop: [/var/lib/lemnet, /var/lib/private/lemnet]

- name: Remove lemnet
  hosts: all
  become: true
  gather_facts: false
  tasks:
    - ansible.builtin.import_tasks: tasks/check.yml

    - ansible.builtin.import_tasks: tasks/stop.yml

    - name: Remove the role, and the software with the machine's last role
      ansible.builtin.shell: |
        set -e
        exec 9</etc/systemd/system
        flock -w 600 9
        rm -rfv /etc/systemd/system/lemnet-{{ inventory_hostname }}.service \
            /etc/lemnet/{{ inventory_hostname }} /opt/lemnet/{{ inventory_hostname }}
        if [ -d /opt/lemnet ] && [ -z "$(ls -A /etc/lemnet 2>/dev/null)" ]; then
            rm -rf /etc/lemnet /opt/lemnet
            echo removed the software
        fi
        systemctl daemon-reload
        systemctl reset-failed lemnet-{{ inventory_hostname }}.service 2>/dev/null || true
      register: removal
      changed_when: removal.stdout | length > 0
